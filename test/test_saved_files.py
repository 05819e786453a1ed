"""Images, calibrations and tables as cameras, editors and spreadsheets save them."""

import json
import shutil

import numpy as np
import pytest
import yaml
from PIL import Image, ImageOps

from benchmarks.faults import GYRO_FAULTS, clock_off
from benchmarks.rendered import run
from motion_seg_ros import MotionSegError, Params, Segmenter
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.sim.sensors import IMU_MOUNT
from motion_seg_ros.pipeline.intrinsics import Intrinsics
from motion_seg_ros.sensors.image_files import read_image
from motion_seg_ros.settings.param_file import read_params
from support import HEIGHT, WIDTH, scene, scene_images, stream, views, write_images

STAMPS = [1_700_000_000_000_000_000 + n * 66_666_667 for n in range(1, 4)]


def save_tagged(path, bgr, orientation):
    exif = Image.Exif()
    exif[0x112] = orientation
    Image.fromarray(bgr[..., ::-1]).save(path, exif=exif, quality=98)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_an_image_is_read_as_viewers_show_it(tmp_path, orientation, suffix):
    save_tagged(path := tmp_path / f"a.{suffix}", scene_images()[0], orientation)
    with Image.open(path) as stored:
        upright = np.asarray(ImageOps.exif_transpose(stored))[..., ::-1]
    assert np.abs(read_image(path).astype(int) - upright).mean() < 1


def test_the_first_releases_masks_of_turned_images_still_score(cli, tmp_path):
    truth = [view.mask for view in views("crossing")[:3]]
    write_images(tmp_path / "in/masks", truth)
    write_images(tmp_path / "run/masks", [np.rot90(mask) for mask in truth])
    (tmp_path / "run/run.json").write_text('{"package_version": "0.1.0"}')
    (tmp_path / "in/frames").mkdir()
    for number, image in enumerate(scene_images()[:3]):
        save_tagged(tmp_path / f"in/frames/{number:03d}.jpg", np.rot90(image), 6)
    cli("eval", tmp_path / "in", "--masks", tmp_path / "run", "--out", tmp_path / "report")
    assert json.loads((tmp_path / "report/scores.json").read_text())["sequences"][0]["j"] == 1


def kalibr(path, **changes):
    camera = scene("spin").camera
    entry = {
        "camera_model": "pinhole",
        "distortion_model": "radtan",
        "distortion_coeffs": [0, 0, 0, 0],
        "intrinsics": [camera.fx, camera.fy, camera.cx, camera.cy],
        "resolution": [WIDTH, HEIGHT],
    }
    other = {**entry, **changes, "resolution": [64, 48], "rostopic": "/right/image"}
    path.write_text(yaml.safe_dump({"cam0": {**entry, **changes}, "cam1": other}))
    return str(path)


def test_kalibrs_file_gives_the_lens_the_imus_rotation_and_its_clock(tmp_path):
    transform = np.eye(4)
    transform[:3, :3] = scene("spin").mount.rotation.T @ IMU_MOUNT.rotation
    file = kalibr(tmp_path / "k.yaml", T_cam_imu=transform.tolist(), timeshift_cam_imu=0.3)
    assert Intrinsics(Params(camera_file=file)).file.camera == scene("spin").camera
    outcome = run(
        views("spin", 14),
        lambda all_: clock_off(0.3)(GYRO_FAULTS["no extrinsics"](all_)),
        camera_file=file,
    )
    assert outcome.outputs[-1].result.rotation_source == "imu"


def test_a_kalibr_lens_that_we_lack_is_named(tmp_path):
    with pytest.raises(MotionSegError, match="omni-radtan; calibrate as pinhole"):
        Intrinsics(Params(camera_file=kalibr(tmp_path / "k.yaml", camera_model="omni")))


@pytest.mark.parametrize(
    ("clean", "pasted"),
    [
        (": ", ":\xa0"),
        (":", "\xa0:"),
        ("  ", "\xa0\xa0"),
        ("-1", "\u22121"),
        (": ", ":\t"),
        ("'a b'", "\u201ca b\u201d"),
        ("seed", "se\u200bed"),
    ],
)
def test_yaml_that_went_through_an_editor(tmp_path, clean, pasted):
    text = "/**:\n  ros__parameters:\n    seed: 3\n    base_height: -1\n    base_frame: 'a b'\n"
    (tmp_path / "p.yaml").write_text(text.replace(clean, pasted))
    assert read_params(tmp_path / "p.yaml") == {"seed": 3, "base_height": -1, "base_frame": "a b"}


def test_quoted_text_keeps_its_odd_spaces(tmp_path):
    (tmp_path / "p.yaml").write_text("base_frame:\xa0'a\xa0b'")
    assert read_params(tmp_path / "p.yaml") == {"base_frame": "a\xa0b"}


def read_table(tmp_path, text):
    warnings = []
    (tmp_path / "t.csv").write_text(text)
    table = FrameTable(tmp_path / "t.csv", ["x"], warnings.append)
    values = [table.rows(str(stamp)).ravel().tolist() for stamp in STAMPS]
    table.report_unmatched()
    return values, warnings


@pytest.mark.parametrize(
    "spelt",
    [
        str,
        "{:.14E}".format,
        "{:,}".format,
        "{:.0f}".format,
        "'{}".format,
        lambda s: str(s)[:15] + "0000",
    ],
)
def test_stamps_that_a_spreadsheet_changed_are_matched(tmp_path, spelt):
    rows = "".join(f"{spelt(stamp)};{n},5\n" for n, stamp in enumerate(STAMPS))
    assert read_table(tmp_path, f"Run 3\n\nStamp_ns;X\n{rows};\n") == ([[0.5], [1.5], [2.5]], [])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no rows"),
        ("".join(f"{stamp},\n" for stamp in STAMPS), "no number under x"),
        ("".join(f"{stamp:.5E},1\n" for stamp in STAMPS), "rounded by a spreadsheet"),
        (f"{STAMPS[0]},1\n{STAMPS[1] + 5000},1\n", "1 of 2 frames"),
    ],
)
def test_truth_that_cannot_be_used_is_named(tmp_path, rows, cause):
    (warning,) = read_table(tmp_path, f"stamp_ns,x\n{rows}")[1]
    assert cause in warning


def test_an_empty_column_costs_only_its_own_measure(cli, recording, tmp_path):
    truth = shutil.copytree(recording, tmp_path / "copy") / "truth.csv"
    head, *rows = truth.read_text().splitlines()
    truth.write_text("\n".join([head, *(row.rpartition(",")[0] + "," for row in rows)]))
    result = cli("eval", truth.parent)
    values = dict(zip(*(line.split() for line in result.out.splitlines()[:2]), strict=True))
    assert (float(values["dir.deg"]) < 2, values["rot.deg"]) == (True, "-")
    assert "rot_z" in result.err


@pytest.mark.parametrize("crop", [(0.5, 0, 0.5, 1), (WIDTH, 0, WIDTH, HEIGHT)])
def test_one_eye_of_a_stereo_pair_gives_that_eyes_mask_in_the_whole_image(crop):
    one = Segmenter()
    pair = Segmenter(Params(crop=crop))
    for image in scene_images():
        alone = one.step(image)
        cropped = pair.step(np.hstack([image[::-1], image]))
    assert alone.mask.any()
    assert np.array_equal(cropped.mask, np.hstack([alone.mask * 0, alone.mask]))
    assert np.array_equal(cropped.labels > 0, cropped.mask > 0)


def test_a_stereo_pair_and_a_crop_that_does_not_fit_are_named():
    pair = [np.hstack([image, np.roll(image, 6, axis=1)]) for image in scene_images()[:2]]
    assert "set crop" in stream(pair, [0, 0.1])[1][0]
    assert not stream([image[60:180] for image in scene_images()[:2]], [0, 0.1])[1]
    assert (
        "does not fit the 320x240" in stream(scene_images()[:1], [0], crop=(0, 0, 640, 480))[1][0]
    )
