"""The report of a run, and the region that `check` wants ignored."""

import base64
import math
import re
from dataclasses import replace
from functools import cache, partial

import cv2
import numpy as np

from motion_seg_ros.avoidance.limit import Limit
from motion_seg_ros.offline.replay.ignore_region import save_beside_others
from motion_seg_ros.offline.review.moments import MAX_JPEG, Gallery, Moment, Moments
from motion_seg_ros.offline.review.page import Review
from motion_seg_ros.offline.review.timeline import MAX_BINS, RunTimeline
from motion_seg_ros.sensors.stamps import SECOND, Elapsed
from stand_ins import run, write_red_weights
from support import scene_images, views, write_images


@cache
def frames():
    """Unknown, empty, with a mover, and with one that slows the robot."""
    unknown, *_, empty = run(views("empty")[:4]).outputs
    mover = replace(run(views("parked")[:4]).outputs[-1], limit=Limit())
    return (
        unknown,
        replace(empty, limit=Limit()),
        mover,
        replace(mover, limit=Limit(0.4, 1, "<him>")),
    )


def page_of(outputs):
    review = Review("a <b> bag", Elapsed(10))
    for number, output in enumerate(outputs):
        review.add(f"<{number}>", replace(output, stamp=number * SECOND // 10))
    return review.page()


def captions(page, heading):
    section = page.split(f"<h2>{heading}</h2>")[1].split("<h2>")[0]
    return re.findall("<figcaption>(.*?)</figcaption>", section)


def test_each_moment_has_its_thumbnail_and_its_time():
    unknown, empty, mover, slowed = frames()
    page = page_of([unknown, empty, slowed, slowed, mover, *[empty] * 15, slowed, unknown, unknown])
    first, second = captions(page, "Slowdowns")
    assert "0.20 s</b> down to 0.40 m/s (&lt;him&gt;), from 0.20 to 0.30 s" in first
    assert "2.00 s" in second
    (brief,) = captions(page, "Shortest-lived detections")
    assert "from 0.20 to 0.40 s" in brief
    assert len(captions(page, "Largest detections")) == 2
    assert "first_frame, from 2.10 to 2.20 s" in captions(page, "Frames with an unknown mask")[1]
    assert page.count("data:image/jpeg") == 7
    assert "No figure on this page is an accuracy" in page


def test_users_text_stays_text_and_the_page_loads_nothing():
    page = page_of(frames())
    assert not [text for text in ("a <b> bag", "<him>", "<3>") if text in page]
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}


def test_a_long_run_keeps_a_bounded_timeline_that_loses_no_extreme():
    unknown, empty, _, slowed = frames()
    timeline = RunTimeline()
    for number in range(5 * MAX_BINS):
        timeline.add(number / 10, {1234: slowed, 4321: unknown}.get(number, empty))
    assert MAX_BINS / 2 <= len(timeline.bins) <= MAX_BINS
    assert [(b.start, b.limit) for b in timeline.bins if b.limit < math.inf] == [
        (123.2, 0.4),
        (432.0, 0.1),
    ]
    timeline.add(500, replace(slowed, limit=Limit(0.4, 7, "mover 7")))
    assert timeline.reasons["mover"] == 1
    assert [b.statuses for b in timeline.bins if b.statuses] == [{"first_frame"}]


def test_the_galleries_are_bounded_so_that_the_page_stays_under_20_mb():
    unknown, empty, *_ = frames()
    noise = np.random.default_rng(0).integers(0, 256, (960, 960, 3), np.uint8)
    page = page_of([replace(unknown, image=noise), empty] * 35)
    thumbnails = re.findall(r"jpeg;base64,([^\"]*)", page)
    assert len(thumbnails) == 30
    assert "the 30 longest of 35" in page
    assert max(len(base64.b64decode(thumbnail)) for thumbnail in thumbnails) <= MAX_JPEG
    capacity = sum(getattr(gallery, "capacity", 0) for gallery in vars(Moments()).values())
    assert capacity * MAX_JPEG * 4 / 3 < 19e6


def test_a_full_gallery_drops_its_lowest_rank_and_keeps_the_order_of_time():
    gallery = Gallery(2)
    for seconds, rank in enumerate((1, 2, 3, 0, 4)):
        gallery.offer(rank, partial(Moment, seconds, "", "", b""))
    assert [moment.seconds for moment in gallery.moments] == [2, 4]


def test_a_run_without_extrinsics_or_masks_has_a_report_too(cli, tmp_path):
    for name, images in ("good", scene_images()), ("blank", [scene_images()[0] * 0] * 9):
        cli(
            "run",
            write_images(tmp_path / name, images),
            "--out",
            tmp_path / f"{name}_out",
            "--report",
        )
    good, blank = ((tmp_path / f"{n}_out/report.html").read_text() for n in ("good", "blank"))
    assert "There is no speed limit to show" in good
    assert "Slowdowns" not in good
    assert "shows almost nothing" in captions(blank, "Warnings")[0]


def with_load(tmp_path):
    """Frames whose lower left is red, and weights that take what is red for a load."""
    images = [cv2.cvtColor(view.image[..., 1], cv2.COLOR_GRAY2BGR) for view in views("empty", 22)]
    for image in images:
        image[160:, :120] = 0, 0, 255
    weights = write_red_weights(tmp_path / "load.onnx", marks="attached")
    flags = "--set", f"weights={weights}", "--set", "frame_rate=15"
    return write_images(tmp_path / "frames", images), *flags


def test_a_warning_shows_where_in_the_image_it_applies(cli, tmp_path):
    cli("run", *with_load(tmp_path), "--out", tmp_path / "out", "--report")
    (caption,) = captions((tmp_path / "out/report.html").read_text(), "Warnings")
    assert re.search("attached to the robot.*within the red line", caption)


def test_check_writes_the_region_that_it_wants_ignored(cli, tmp_path):
    arguments = *with_load(tmp_path), "--out", tmp_path / "out"
    file = tmp_path / "out/ignore_mask.png"
    assert f"ignore_mask={file}" in cli("check", *arguments).out
    region = cv2.imread(str(file), 0)
    assert region[160:, :120].all()
    assert np.count_nonzero(region) < 1.3 * 80 * 120
    after = cli("check", *arguments, "--set", f"ignore_mask={file}").out
    assert "attached" not in after
    assert "ignore mask" not in after


def test_it_replaces_no_other_file(tmp_path):
    images = [np.full((4, 4), level, np.uint8) for level in (0, 255, 0)]
    names = [save_beside_others(tmp_path, image).name for image in images]
    assert names == ["ignore_mask.png", "ignore_mask_2.png", "ignore_mask.png"]
