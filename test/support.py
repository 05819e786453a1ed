"""What many tests share. Scenes are small, so that the suite stays quick."""

import subprocess
import sys
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import pytest

from benchmarks.data import DATA
from benchmarks.rendered import scores
from motion_seg_ros import Params, Segmenter
from motion_seg_ros.offline.evaluation.movers import MoverMetrics
from motion_seg_ros.offline.replay.bag_writer import build_message
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.scenes import make_scene, person
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import IMAGE
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.sensors.stamps import SECOND

ROOT = Path(__file__).resolve().parent.parent
WIDTH = 320
HEIGHT = 240

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="needs MOTION_SEG_DATA")
needs_ros = pytest.mark.skipif(not find_spec("rclpy"), reason="needs rclpy")


def scene(name, seed=0, rate=15):
    return make_scene(name, seed, WIDTH, HEIGHT, rate)


def views_of(world, frames, start=0):
    return [render(world, frame) for frame in range(start, start + frames)]


@cache
def views(name, frames=10, start=0, seed=0, rate=15):
    return views_of(scene(name, seed, rate), frames, start)


def with_walkers(*paths, frames, extra=(), seed=0):
    """Views of the hall, with a pedestrian on each path and nothing else that moves."""
    world = scene("stop_go", seed)
    random = np.random.default_rng(4 + seed)
    people = [box for n, path in enumerate(paths, 1) for box in person(path, random, n)]
    static = [box for box in world.boxes if not box.mover]
    return views_of(replace(world, boxes=[*static, *extra, *people]), frames)


def scene_images(name="crossing", frames=6):
    return [view.image for view in views(name)[:frames]]


def segment(clip, alter=lambda image, index: image, **values):
    """The result of each view, the first included."""
    world = clip[0].scene
    segmenter = Segmenter(Params(**values), world.camera)
    return [segmenter.step(alter(v.image, n), dt=1 / world.rate) for n, v in enumerate(clip)]


def score(results, clip, measure="mcc", skip=1):
    return scores([result.mask for result in results[skip:]], clip[skip:])[measure]


def false_positive_frames(results, clip):
    tally = MoverMetrics()
    for result, view in zip(results[1:], clip[1:], strict=True):
        tally.add(0, result.mask > 0, view.mask > 0)
    return tally.scores()["false_object_frames"]


def iou(a, b):
    return np.count_nonzero((a > 0) & (b > 0)) / np.count_nonzero((a > 0) | (b > 0))


def stream(images, seconds, **values):
    """The outputs and the warnings of a pipeline for images with these stamps."""
    warnings = []
    pipeline = Pipeline(Params(**values), warnings.append)
    pipeline.wants_scan = False
    samples = zip(images, seconds, strict=True)
    outputs = [
        pipeline.process(ImageSample(round(t * SECOND), "optical", i.copy)) for i, t in samples
    ]
    return outputs, warnings


def image_message(pixels, encoding, **changes):
    data = np.frombuffer(pixels.tobytes(), np.uint8)
    size = {"height": pixels.shape[0], "width": pixels.shape[1], "step": pixels[0].nbytes}
    fields = {**image_fields(header(0, "optical"), np.zeros((1, 1), np.uint8)), **size}
    return build_message(IMAGE, {**fields, "encoding": encoding, "data": data, **changes})


def write_images(folder, images, names=None):
    folder.mkdir(parents=True, exist_ok=True)
    for name, image in zip(
        names or [f"{n:03d}.png" for n in range(len(images))], images, strict=True
    ):
        (folder / name).write_bytes(cv2.imencode(Path(name).suffix.lower(), image)[1].tobytes())
    return folder


def write_sequence(folder, name="crossing", frames=6):
    write_images(folder / "frames", scene_images(name, frames))
    write_images(folder / "masks", [view.mask for view in views(name)[:frames]])
    return folder


def masks_in(run):
    return {file.stem: cv2.imread(str(file), 0) for file in sorted((run / "masks").iterdir())}


def same_masks(a, b):
    return len(a) > 0 and list(a) == list(b) and all(np.array_equal(a[k], b[k]) for k in a)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, check=False, **options
    )
