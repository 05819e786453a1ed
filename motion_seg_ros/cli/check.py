"""`motion-seg check`. It runs the pipeline on a recording's start, and reports on it."""

from __future__ import annotations

import itertools
import math
import shlex
import textwrap
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from motion_seg_ros.avoidance.braking import speed_before
from motion_seg_ros.avoidance.limit import CRAWL
from motion_seg_ros.cli import options
from motion_seg_ros.cli.main import print_message, printable
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import one_line
from motion_seg_ros.offline.replay.ignore_region import IgnoreRegion, save_beside_others
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import one_recording
from motion_seg_ros.offline.replay.sources import Source, open_source, topic_rate
from motion_seg_ros.offline.replay.topics import point_clouds
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.intrinsics import CameraView
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.pipeline.supervisor import SLOW_CAMERA

WIDTH = 100
ONLY_CLOUDS = (
    "none, as {} is a PointCloud2. If that is a lidar's, convert it to a LaserScan at the height "
    "of the legs with the package pointcloud_to_laserscan"
)
CALIBRATIONS = {
    "file": "from the calibration file",
    "camera_info": "from CameraInfo",
    "field_of_view": "a guess; give --camera FILE, or --set field_of_view=DEGREES",
}


def command(args: Namespace) -> int:
    recording = one_recording(args.input)
    problems = list[str]()
    pipeline = Pipeline(
        recording.calibrated(Params(**options.chosen_values(args))), problems.append
    )
    view: CameraView | None = None
    statuses = Counter[str]()
    counts = Counter[str]()
    region = IgnoreRegion(pipeline)
    topics = options.chosen_topics(args)
    part = options.chosen_part(args)
    warn = pipeline.warnings.log_event
    with open_source(recording.frames, topics, pipeline.params, warn, part) as source:
        for _, output in itertools.islice(play(source, pipeline), args.frames):
            statuses[str(output.result.status)] += 1
            view = output.view or view
            region.add(output)
            counts.update(masks=output.result.mask is not None, scans=output.scan is not None)
            if output.result.mask is not None:
                counts.update(sensor.name for sensor in pipeline.sensors if sensor.in_use)
        rows = [*_topics(source), *_camera(pipeline, view), *_sensors(pipeline, source, counts)]
    tried = ", ".join(f"{count} {status}" for status, count in statuses.items()) or "no frames"
    rows += [("masks", f"{'yes' if counts['masks'] else 'NO'} ({tried})"), ("scan", _scan(counts))]
    rows += _limit(pipeline, counts)
    rows += [("problem", text) for text in problems] or [("problems", "none")]
    rows += _ignore_mask(region.image(), args.out)
    _print(rows)
    if args.strict and problems:
        print_message(f"error: --strict allows no problem, and there are {len(problems)}")
    return int(not counts["masks"] or (args.strict and bool(problems)))


def _ignore_mask(image: Array | None, folder: Path) -> Iterator[tuple[str, str]]:
    if image is None:
        return
    try:
        path = save_beside_others(folder, image)
    except OSError as error:
        yield "ignore mask", f"not written ({one_line(error)}); give another folder as --out"
        return
    setting = shlex.quote(f"ignore_mask={path.absolute()}")
    fraction = np.count_nonzero(image) / image.size
    yield "ignore mask", f"{fraction:.0%} of the image; look at it, and then use --set {setting}"


def _print(rows: list[tuple[str, str]]) -> None:
    for label, text in rows:
        head = f"{label:<13}"
        print(
            textwrap.fill(
                printable(text),
                WIDTH,
                initial_indent=head,
                subsequent_indent=" " * 13,
                break_on_hyphens=False,
                break_long_words=False,
            )
        )


def _topics(source: Source) -> Iterator[tuple[str, str]]:
    if source.bag is None:
        yield "frames", f"{source.frames} at {source.rate:.4g} Hz"
        return
    for role, topic in source.topics.items():
        rate = None if role.startswith("tf") else topic_rate(source.bag, topic)
        frequency = f" at {rate:.3g} Hz" if rate else ""
        yield role, f"{topic}: {source.bag.counts[topic]} messages{frequency}"


def _camera(pipeline: Pipeline, view: CameraView | None) -> Iterator[tuple[str, str]]:
    if view is None:
        return
    camera = view.camera
    pose = pipeline.extrinsics.nominal
    edges = camera.unproject(np.array([[-0.5, camera.width - 0.5], [camera.cy] * 2]))
    degrees = math.degrees(np.ptp(np.arctan2(edges[0], edges[2])))
    lens = f"{camera.width}x{camera.height}, {degrees:.0f} degrees wide, {camera.model}"
    yield "calibration", f"{lens}: {CALIBRATIONS[pipeline.intrinsics.source]}"
    if pose is None:
        yield "extrinsics", "unknown"
        return
    x, y, z = np.round(pose.position, 2) + 0.0
    ahead, left, up = pose.rotation[:, 2]
    pitch, yaw = (
        round(math.degrees(a)) for a in (math.asin(np.clip(-up, -1, 1)), math.atan2(left, ahead))
    )
    position = f"at ({x:.2f}, {y:.2f}, {z:.2f}) m in {pipeline.params.base_frame}"
    yield "extrinsics", f"{position}, looking {pitch} degrees down and {yaw} to the left"
    if pipeline.extrinsics.up_edge != "top":
        yield "its image", f"has its {pipeline.extrinsics.up_edge} edge up, and is rotated upright"
    if pipeline.extrinsics.floor:
        yield "its floor", f"{-pipeline.extrinsics.floor:.2f} m below {pipeline.params.base_frame}"
    if (error := np.degrees(pipeline.extrinsics.tilt.error).round(1) + 0.0).any():
        deviation = (
            f"it really looks {-error[0]:+.1f} degrees further down, and is rolled {error[2]:+.1f}"
        )
        yield (
            "its error",
            f"{deviation}; that is corrected while driving, but fix pitch and roll in tf",
        )


def _sensors(pipeline: Pipeline, source: Source, counts: Counter[str]) -> Iterator[tuple[str, str]]:
    for sensor in pipeline.sensors:
        if sensor.name in source.topics:
            yield from sensor.check_rows(counts[sensor.name], counts["masks"])
    clouds = point_clouds(source.bag) if source.bag and pipeline.params.use_lidar else []
    if clouds and "lidar" not in source.topics:
        yield "lidar", ONLY_CLOUDS.format(", ".join(clouds))
    if pipeline.params.runtime != Params.runtime or pipeline.params.providers != Params.providers:
        yield "runtime", pipeline.resources.runtime
    if detector := pipeline.resources.detector:
        rate = pipeline.params.detector_rate
        yield "detector", f"{detector.layout.name}, at {rate:g} Hz, in {detector.session.name}"


def _scan(counts: Counter[str]) -> str:
    return f"{'yes' if counts['scans'] else 'NO'} ({counts['scans']} for {counts['masks']} masks)"


def _limit(pipeline: Pipeline, counts: Counter[str]) -> Iterator[tuple[str, str]]:
    if pipeline.supervisor.is_camera_slow:
        yield "speed limit", SLOW_CAMERA
    if counts["scans"]:
        sight = pipeline.supervisor.sight
        speed = max(speed_before(sight, pipeline.params), CRAWL)
        effect = f"limits the speed to {speed:.1f} m/s" if speed < math.inf else "needs no limit"
        yield "view", f"{sight:.1f} m along the robot's lane, which {effect}"
