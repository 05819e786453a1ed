"""`motion-seg eval` and `tune`."""

import csv
import json
import shutil

import numpy as np
import pytest
from PIL import Image

from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.sim.recording import record
from motion_seg_ros.offline.sim.sensors import Sensors
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import IMAGE
from motion_seg_ros.settings.param_file import read_params
from support import scene, scene_images, views, write_images, write_sequence

TRUTH = [view.mask for view in views("crossing")[:6]]


@pytest.fixture
def scores(cli, tmp_path):
    """Each row of scores.json, without its time."""

    def of(*arguments):
        result = cli("eval", *arguments, "--out", tmp_path / "report", "--overwrite")
        assert result.status == 0, result.err
        rows = json.loads((tmp_path / "report/scores.json").read_text())["sequences"]
        return [{**row, "ms_per_frame": None} for row in rows]

    return of


@pytest.fixture
def sequence(tmp_path):
    return write_sequence(tmp_path / "set/crossing")


def test_a_bag_is_scored_with_its_motion(cli, recording):
    head, row, mean = (line.split() for line in cli("eval", recording).out.splitlines()[:3])
    found = dict(zip(head, row, strict=True))
    assert head[2:4] == ["false.pos", "found"]
    assert float(found["MCC"]) > 0.9
    assert float(found["dir.deg"]) < 1
    assert mean == ["mean", *row[1:]]


def test_an_earlier_run_scores_as_a_new_one(cli, scores, recording, tmp_path):
    cli("run", recording, "--out", tmp_path / "run")
    new, stored = scores(recording, "--compare", "default", "--masks", tmp_path / "run")
    assert stored["mcc"] == new["mcc"]
    assert stored["direction_error_deg"] == pytest.approx(new["direction_error_deg"], abs=1e-4)


def test_tracks_are_scored_against_objects_csv_and_drawn_from_above(cli, scores, tmp_path):
    record(tmp_path / "in", Sensors(scene("crossing", 3), with_odometry=True), 26, depth=True)
    cli("run", tmp_path / "in", "--out", tmp_path / "run")
    new, stored = scores(tmp_path / "in", "--compare", "default", "--masks", tmp_path / "run")
    assert (new["movers_tracked"], new["false_stop_scans"]) == (1, 0)
    assert new["id_changes"] <= 1
    assert max(new["position_error_m"], new["velocity_error_m_s"], new["forecast_strays"]) < 0.15
    assert new["forecast_hits"] > 0.8
    assert stored["position_error_m"] == pytest.approx(new["position_error_m"], abs=0.002)
    assert "From above" in (tmp_path / "report/report.html").read_text()


def test_nothing_moves_counts_false_positives_without_labels(scores, tmp_path):
    for name, false_positives in ("empty", 0), ("parked", 1):
        (row,) = scores(write_images(tmp_path / name, scene_images(name)[1:]), "--nothing-moves")
        assert row["false_object_frames"] == pytest.approx(
            false_positives, abs=0.25 * false_positives
        )
        assert (row["labelled_frames"], row["mcc"], row["no_mask_frames"]) == (4, None, 0)


def test_boxes_are_truth_for_movers_found_and_false_positives(scores, tmp_path):
    write_images(tmp_path / "in/frames", scene_images()[:4])
    (tmp_path / "in/boxes.csv").write_text(
        "frame,id,x,y,w,h\n1,7,10,10,40,40\n2,7,100,10,40,40.4\n"
    )
    mask = np.pad(np.full((30, 40), 255, np.uint8), ((10, 200), (10, 270)))
    tool = write_images(tmp_path / "tool", [mask, mask, mask, mask * 0])
    (row,) = scores(tmp_path / "in", "--masks", tool)
    assert (row["movers_found"], row["false_object_frames"], row["mcc"]) == (
        0.5,
        pytest.approx(1 / 3),
        None,
    )


def test_a_labelled_frame_without_a_mask_counts_as_empty_except_the_first(
    scores, sequence, tmp_path
):
    tool = write_images(tmp_path / "tool", TRUTH[1:4], ["001.png", "002.png", "003.png"])
    (row,) = scores(sequence, "--masks", tool)
    assert (row["labelled_frames"], row["precision"], row["j"]) == (5, 1, pytest.approx(0.6))


def _palette(mask):
    image = Image.fromarray(mask // 255).convert("P")
    image.putpalette([0, 0, 0, 128, 0, 0])
    return image


@pytest.mark.parametrize(
    ("suffix", "form"),
    [
        ("png", lambda mask: Image.fromarray(mask // 255)),
        ("png", _palette),
        ("png", lambda mask: Image.fromarray(np.dstack([mask * 0, mask * 0, mask // 255]))),
        ("pgm", Image.fromarray),
    ],
    ids=["0/1", "palette", "colour", "pgm"],
)
def test_every_form_of_truth_scores_alike(scores, sequence, tmp_path, suffix, form):
    (tmp_path / "truth").mkdir()
    for index, mask in enumerate(TRUTH):
        form(mask).save(tmp_path / "truth" / f"{index:03d}.{suffix}")
    assert scores(sequence, "--truth", tmp_path / "truth") == scores(sequence)


def test_only_labelled_frames_count(scores, sequence, tmp_path):
    sparse = write_images(tmp_path / "truth", TRUTH[::5], ["000.png", "005.png"])
    (row,) = scores(sequence, "--truth", sparse)
    assert row["labelled_frames"] == 1
    assert row["j"] > 0.7


def test_truth_may_be_a_topic(scores, sequence, tmp_path):
    with bag_writer(tmp_path / "both") as write:
        for topic, images in ("/image", scene_images()), ("/truth", TRUTH):
            for n, image in enumerate(images):
                stamp = round(n * 1e9 / 30)
                write(topic, IMAGE, stamp, image_fields(header(stamp, "optical"), image))
    assert scores(tmp_path / "both", "--truth", "/truth")[0]["j"] == scores(sequence)[0]["j"]


def test_the_layouts_of_davis_and_fbms(scores, sequence, tmp_path):
    write_images(tmp_path / "DAVIS/JPEGImages/480p/crossing", scene_images())
    write_images(tmp_path / "DAVIS/Annotations/480p/crossing", TRUTH)
    assert scores(tmp_path / "DAVIS") == scores(sequence)
    fbms = write_images(tmp_path / "FBMS/crossing", scene_images())
    names = [f"crossing_{n}.pgm" for n in range(6)]
    write_images(fbms / "GroundTruth", [255 - mask // 2 for mask in TRUTH], names)
    listed = "".join(f"Frame number:\n{n}\nFile name:\n{name}\n" for n, name in enumerate(names))
    regions = "Scale of region 0:\n255\nScale of region 1:\n128\n"
    (fbms / "GroundTruth/crossingDef.dat").write_text(regions + listed)
    assert scores(tmp_path / "FBMS") == scores(sequence)


def test_the_layout_of_bms_has_its_labels_among_the_frames(scores, sequence, tmp_path):
    bms = tmp_path / "moseg_dataset/crossing"
    for suffix in "png", "ppm":  # the data set's script makes such copies
        write_images(bms, scene_images(), [f"crossing_{n}.{suffix}" for n in range(6)])
    names = [f"crossing_{n}.pgm" for n in range(6)]
    write_images(bms, [mask // (1 + n % 2) for n, mask in enumerate(TRUTH)], names)
    listed = "".join(f"Frame number:\n{n}\nFile name:\n{name}\n" for n, name in enumerate(names))
    regions = "Scale of region 0:\n0\nScale of region 1:\n255\nScale of region 2:\n127\n"
    (bms / "crossingDef.dat").write_text(regions + listed)
    assert scores(bms.parent) == scores(sequence)


def test_jobs_change_nothing(scores, sequence):
    write_sequence(sequence.with_name("parked"), "parked")
    assert scores(sequence.parent, "--jobs", 2) == scores(sequence.parent)


def test_profiles_files_and_baselines_stand_side_by_side(scores, tmp_path):
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {profile: fast}}")
    parked = write_sequence(tmp_path / "parked", "parked")
    rows = scores(parked, "--compare", "fast", tmp_path / "p.yaml", "homography", "epipolar")
    assert rows[0]["mcc"] == rows[1]["mcc"]
    assert [row["method"] for row in rows[2:]] == ["homography", "epipolar"]
    assert rows[2]["mcc"] > 0.5


def test_a_broken_sequence_is_reported_and_stops_no_other(cli, sequence):
    broken = write_sequence(sequence.with_name("broken"))
    write_images(broken / "masks", [mask[:100] for mask in TRUTH])
    result = cli("eval", sequence.parent)
    assert result.status == 1
    assert "320x100 but the frame is 320x240" in result.err
    assert [line.split()[2][0] for line in result.out.splitlines()[1:]] == ["f", "0", "0"]


def test_bad_input_gets_one_line(refusal, sequence, tmp_path):
    other = write_images(tmp_path / "other", TRUTH[:1], ["x.png"])
    assert "like 000.png" in refusal("eval", sequence, "--truth", other)
    assert "does not exist" in refusal("eval", tmp_path / "absent")
    assert "cannot compare" in refusal("eval", sequence, "--compare", "best")
    (tmp_path / "scores.json").write_text("{}")
    assert "--overwrite" in refusal("eval", sequence, "--out", tmp_path)
    shutil.rmtree(sequence / "masks")
    assert "--truth" in refusal("eval", sequence)


def test_names_stay_text_in_the_report_and_the_csv(scores, sequence, tmp_path):
    name = '=1+1"><img src=x onerror=alert(1)>$\\x$'
    assert scores(sequence.rename(sequence.with_name(name)))[0]["sequence"] == name
    page = (tmp_path / "report/report.html").read_text()
    assert "<img src=x" not in page
    assert "&lt;img src=x" in page
    assert page.count('src="') == page.count('src="data:') == 4
    with (tmp_path / "report/scores.csv").open(newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["format_version"], row["sequence"]) == ("1", f"'{name}")


def test_tune_reports_the_left_out_score_and_writes_the_best_setting(cli, sequence, tmp_path):
    write_sequence(sequence.with_name("parked"), "parked")
    grid = "--grid", "work_pixels=4096,76800", "--grid", "kappa_b=2", "--set", "max_objects=5"
    result = cli("tune", sequence.parent, *grid, "--out", tmp_path / "tuned.yaml")
    assert "Left-out score: 0." in result.out
    assert read_params(tmp_path / "tuned.yaml") == {
        "max_objects": 5,
        "work_pixels": 76800,
        "kappa_b": 2,
    }


def test_tune_tries_the_sensitivity_and_draws_its_curve(cli, sequence, tmp_path):
    result = cli("tune", sequence, "--out", tmp_path / "t.yaml", "--report", tmp_path / "report")
    assert list(read_params(tmp_path / "t.yaml")) == ["sensitivity"]
    assert "False positives against misses" in (tmp_path / "report/report.html").read_text()
    means = json.loads((tmp_path / "report/scores.json").read_text())["mean"]
    recalls = [means[name]["recall"] for name in sorted(means)]
    assert (result.status, len(recalls)) == (0, 5)
    assert recalls == sorted(set(recalls))


def test_near_boxes_ignored_regions_and_those_who_stand(cli, tmp_path):
    frames = write_images(tmp_path / "walk/frames", [scene_images()[0]] * 13).parent
    mask = np.zeros((240, 320), np.uint8)
    mask[100:200, 10:22] = mask[100:200, 200:240] = 255
    write_images(tmp_path / "masks", [mask] * 13)
    walkers = [
        "1,10,100,40,100,1,toward",
        "2,60,100,40,100,1,",
        "3,110,100,40,100,0.2,",
        "4,160,9,20,30,1,",
    ]
    for name, listed in ("boxes", walkers), ("ignore", ["5,200,100,40,100,1,standing"]):
        lines = (f"{frame:03d},{row}\n" for frame in range(13) for row in listed)
        (frames / f"{name}.csv").write_text("frame,id,x,y,w,h,visibility,way\n" + "".join(lines))

    def scored():
        cli(
            "eval",
            frames,
            "--masks",
            tmp_path / "masks",
            "--out",
            tmp_path / "report",
            "--overwrite",
        )
        mine = json.loads((tmp_path / "report/scores.json").read_text())["sequences"][0]
        return [
            mine[key] for key in ("near_boxes_found", "near_standing_marked", "false_object_frames")
        ]

    assert scored() == [0.5, 1, 0]
    page = (tmp_path / "report/report.html").read_text()
    assert [name for name in ("001", "002", "005", "009") if f"{name}:" in page] == [
        "001",
        "005",
        "009",
    ]
    (frames / "ignore.csv").unlink()
    assert scored() == [0.5, None, 1]
