"""CameraInfo, calibration files, lenses and the ignore mask."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from benchmarks.rendered import run
from motion_seg_ros import Camera, MotionSegError, Params
from motion_seg_ros.offline.replay.bag_writer import build_message
from motion_seg_ros.offline.sim.sensors import IMU_MOUNT, camera_info
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.messages import SENSOR_TYPES
from motion_seg_ros.pipeline.intrinsics import Intrinsics
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.calibration import read_calibrations
from support import iou, scene, scene_images, stream, views, views_of

HD = Camera(1280, 720, 800, 800, 639.5, 359.5, "plumb_bob", (-0.2, 0.05, 0, 0, 0))
FILE = """\
image_width: 1280
image_height: 720
camera_matrix:
  rows: 3
  cols: 3
  data: [800., 0, 639.5, 0, 8e2, 359.5, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.2, 0.05, 0, 0, 0]
"""


def camera_for(size, params=None, **changes):
    """The camera, its source and the warnings, for HD's CameraInfo with these changes."""
    info = build_message(SENSOR_TYPES["camera_info"], {**camera_info(header(0, ""), HD), **changes})
    intrinsics = Intrinsics(params or Params())
    warnings = []
    return (
        intrinsics.view(size[::-1], info, WarningLog(warnings.append)).camera,
        intrinsics.source,
        warnings,
    )


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_camera_info_falls_back_visibly(value):
    camera, source, warnings = camera_for((640, 360), k=np.full(9, value), p=np.full(12, value))
    assert camera.fx == pytest.approx(0.812 * 640, abs=0.5)
    assert source == "field_of_view"
    assert "field_of_view" in warnings[0]


def test_p_is_used_when_k_is_zero_or_the_image_is_rectified():
    p = np.array([700.0, 0, 630, 0, 0, 700, 350, 0, 0, 0, 1, 0])
    expected = Camera(1280, 720, 700, 700, 630, 350)
    assert camera_for((1280, 720), k=np.zeros(9), p=p)[0] == expected
    assert camera_for((1280, 720), Params(rectified=True), p=p)[0] == expected


@pytest.mark.parametrize("changes", [{}, {"binning_x": 2, "binning_y": 2}])
def test_a_smaller_image_rescales_the_calibration(changes):
    camera, source, _ = camera_for((640, 360), **changes)
    assert (camera.fx, camera.cx, camera.cy, source) == (400, 319.5, 179.5, "camera_info")


def test_a_region_of_interest_moves_the_centre():
    roi = {"x_offset": 200, "y_offset": 100, "width": 640, "height": 480, "do_rectify": False}
    camera = camera_for((640, 480), roi=roi)[0]
    assert (camera.fx, camera.cx, camera.cy) == (800, 439.5, 259.5)


def test_an_unexplained_shape_is_named_with_both_sizes():
    _, source, (warning,) = camera_for((640, 480))
    assert source == "field_of_view"
    assert "1280x720" in warning
    assert "640x480" in warning


def test_camera_info_sent_once_is_kept():
    def once(messages):
        kept = [m for m in messages if m[0] != "camera_info" or not sent]
        sent.append(True)
        return kept

    sent = []
    clip = views("crossing")[:4]
    masks = [run(clip, alter).outputs[-1].result.probability for alter in (once, iter)]
    assert np.array_equal(*masks)


def test_a_turning_fisheye_sees_no_mover_and_its_true_turn():
    lens = Camera(320, 240, 110, 110, 159.5, 119.5, "equidistant", (0.02, -0.01, 0, 0))
    clip = views_of(replace(scene("empty"), camera=lens, robot=lambda t: (0, 0, 0.8 * t)), 8)
    outcome = run(clip, use_imu=False)
    assert outcome.scores["false_pixels"] < 0.001
    assert np.allclose(outcome.outputs[-1].result.rotation, clip[-1].rotation, atol=1e-3)


def test_a_mask_lies_on_the_raw_image_of_a_distorting_lens():
    lens = Camera(320, 240, 240, 240, 159.5, 119.5, "plumb_bob", (-0.28, 0.07, 0, 0, 0))
    assert run(views_of(replace(scene("crossing"), camera=lens), 7)).scores["mcc"] > 0.85


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode(),
        FILE.replace("\n", "\r\n").encode("utf-8-sig"),
        FILE.encode("utf-16"),
        ("%YAML:1.0\n---\n" + FILE.replace(":\n  rows", ": !!opencv-matrix\n  rows")).encode(),
    ],
    ids=["plain", "bom_crlf", "utf16", "opencv"],
)
def test_a_calibration_file_reads_alike_however_it_is_saved(tmp_path, data):
    (tmp_path / "camera.yaml").write_bytes(data)
    assert read_calibrations(tmp_path / "camera.yaml", rectified=False)[0].camera == HD


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("plumb_bob", "omni", "omni"), ("image_width", "w", "image_width"), ("800., ", "", "K has 8")],
)
def test_a_bad_calibration_file_is_named(tmp_path, old, new, cause):
    (tmp_path / "camera.yaml").write_text(FILE.replace(old, new))
    with pytest.raises(MotionSegError, match=cause):
        read_calibrations(tmp_path / "camera.yaml", rectified=False)


def test_the_ignore_mask_keeps_the_robots_body_out_of_the_fit_and_the_mask(tmp_path):
    body = np.zeros((240, 320), np.uint8)
    body[204:] = 255
    body[:, :10] = 255
    cv2.imwrite(str(tmp_path / "body.png"), cv2.resize(body, (640, 480), interpolation=0))
    images = [
        np.where(body[..., None], scene_images("parked")[0], image) for image in scene_images()
    ]
    seconds = np.arange(6) / 15
    truth = views("crossing")[5]
    file = str(tmp_path / "body.png")
    masked = stream(images, seconds, field_of_view=73, ignore_mask=file)[0][-1].result
    assert not masked.mask[body > 0].any()
    assert iou(masked.mask, truth.mask) > 0.8
    assert masked.translation @ truth.direction > 0.999
    cv2.imwrite(file, np.maximum(body, cv2.dilate(truth.mask, np.ones((25, 25), np.uint8))))
    assert not stream(images, seconds, field_of_view=73, ignore_mask=file)[0][-1].result.mask.any()


def chain(tmp_path, *changes):
    """Parameters for a Kalibr file with a camera for each of these."""
    lens = {"intrinsics": [216.3, 216.3, 159.5, 119.5], "resolution": [320, 240]}
    cameras = {f"cam{number}": {**lens, **own} for number, own in enumerate(changes)}
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(cameras))
    return str(tmp_path / "chain.yaml")


def test_only_the_chosen_camera_of_a_kalibr_chain_is_checked(tmp_path):
    file = chain(
        tmp_path, {"rostopic": "/sky", "camera_model": "omni"}, {"rostopic": "/front/image"}
    )
    for topic, cause in (
        ("/front/image/compressed", ""),
        ("/sky", "omni"),
        ("/rear", "/sky, /front/image"),
    ):
        intrinsics = Intrinsics(Params(camera_file=file))
        warnings = []
        intrinsics.select_camera(topic, WarningLog(warnings.append))
        assert [cause in text for text in warnings] == [True] * bool(cause)
        assert (intrinsics.file is None) == bool(cause)


@pytest.mark.parametrize("key", ["T_cam_imu", "T_imu_cam"])
def test_a_kalibr_files_imu_rotation_is_used_either_way_round(tmp_path, key):
    pose = MOUNT.inverse() @ IMU_MOUNT
    pose = pose if key == "T_cam_imu" else pose.inverse()
    file = chain(
        tmp_path, {key: np.vstack([np.c_[pose.rotation, pose.position], [0, 0, 0, 1]]).tolist()}
    )
    outcome = run(
        views("spin"), lambda all_: (m for m in all_ if m[0] != "tf_static"), camera_file=file
    )
    assert outcome.outputs[-1].result.rotation_source == "imu"


@pytest.mark.parametrize(
    ("topic", "rectified", "named"),
    [
        ("/cam/image_rect_color", False, True),
        ("/cam/image_rect", True, False),
        ("/direct/image", False, False),
    ],
)
def test_a_rectified_topic_beside_a_raw_calibration_is_named(topic, rectified, named):
    intrinsics = Intrinsics(Params(rectified=rectified))
    warning_log = WarningLog(print)
    intrinsics.select_camera(topic, warning_log)
    intrinsics.view(
        HD.shape,
        build_message(SENSOR_TYPES["camera_info"], camera_info(header(0, ""), HD)),
        warning_log,
    )
    assert ("rectified" in warning_log.active) == named
