"""What `run` writes on request, a range of time, and the same frames from Python."""

import csv
import json
import warnings

import cv2
import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from billboard import DT
from motion_seg_ros import Camera, MotionSegError, Params, Segmenter, replay
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.replay.mot import MotRows
from motion_seg_ros.offline.sim.recording import NAMES, TYPES, compressed
from motion_seg_ros.offline.sim.sensors import Sensors
from motion_seg_ros.sensors.stamps import SECOND, Elapsed
from stand_ins import run
from support import masks_in, same_masks, scene_images, views, write_images


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def size(folder):
    return sum(file.stat().st_size for file in folder.iterdir())


def test_mot_rows_and_labels_agree_and_count_from_one(cli, recording, tmp_path):
    flags = "--export", "mot", "labels", "--start", 0.1
    assert not cli("run", recording, "--out", tmp_path, *flags).status
    rows = np.loadtxt(tmp_path / "mot.txt", delimiter=",")
    assert (rows.shape[1], rows[-1, 0]) == (10, 8)
    assert sorted(file.stem for file in (tmp_path / "labels").iterdir()) == list(masks_in(tmp_path))
    labels = cv2.imread(str(max((tmp_path / "labels").iterdir())), 0)
    last = rows[rows[:, 0] == 8]
    assert set(last[:, 1]) == set(np.unique(labels)) - {0}
    for _, number, *box, score, _, _, _ in last:
        x, y, width, height = cv2.boundingRect(np.uint8(labels == number))
        assert box == [x + 1, y + 1, width, height]
        assert 0.5 < score <= 1


def test_an_id_that_comes_round_again_is_another_in_the_mot_file():
    marked, empty = (run(views(name)[:3]).outputs[-1] for name in ("parked", "empty"))
    frames = [marked, *[empty] * 5, marked, *[empty] * round(3 / DT), marked]
    rows = MotRows(0)
    assert [row[1] for frame in frames for row in rows.of(frame)] == [1, 1, 256]


@pytest.mark.parametrize(
    ("name", "flags"), [("labels", ("--export", "labels")), ("report.html", ("--report",))]
)
def test_a_users_own_file_of_that_name_is_never_replaced(
    cli, refusal, recording, tmp_path, name, flags
):
    command = "run", recording, "--end", 0.2, "--out", tmp_path, "--overwrite"
    assert not cli(*command, *flags).status
    assert not cli(*command).status
    assert not (tmp_path / name).exists()
    (tmp_path / name).write_text("mine")
    assert not cli(*command).status
    assert "not from an earlier run" in refusal(*command, *flags)
    assert (tmp_path / name).read_text() == "mine"


def test_resume_adds_what_is_missing_and_mixes_no_ranges(cli, refusal, recording, tmp_path):
    command = "run", recording, recording / "bag", "--out", tmp_path, "--resume"
    cli(*command, "--end", 0.2, "--bag")
    assert not cli(*command, "--end", 0.2, "--export", "mot", "--bag-format", "mcap").status
    assert len(list(tmp_path.glob("*/mot.txt"))) == len(list(tmp_path.glob("*/bag/*.mcap"))) == 2
    assert "was run with end 0.2" in refusal(*command)


def test_a_range_keeps_the_transforms_and_the_calibration_from_before_it(cli, recording, tmp_path):
    result = cli("run", recording, "--out", tmp_path, "--start", 0.19, "--end", 0.45)
    assert (result.status, result.err) == (0, "")
    stamps = [int(row["stamp_ns"]) for row in table(tmp_path / "motion.csv")]
    assert stamps == [Sensors(views("crossing")[0].scene).stamp(n) for n in (3, 4, 5, 6)]
    assert float(table(tmp_path / "objects.csv")[-1]["x"]) > 3
    assert json.loads((tmp_path / "run.json").read_text())["calibration_source"] == "camera_info"


def test_eval_and_check_take_a_range_too(cli, recording, tmp_path):
    assert cli("eval", recording, "--start", 0.19, "--out", tmp_path).err == ""
    (scores,) = json.loads((tmp_path / "scores.json").read_text())["sequences"]
    assert scores["labelled_frames"] == 4
    assert "1 first_frame, 2 ok" in cli("check", recording, "--end", 0.19).out


@pytest.mark.parametrize("command", ["run", "eval", "check"])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--start", 2, "--end", 1), "is empty"),
        (("--end", 0), "is empty"),
        (("--start", -1), "from 0 up"),
        (("--start", "nan"), "from 0 up"),
        (("--start", 5), "the last frame is at 0.47 s"),
        (("--start", 0.01, "--end", 0.02), "no frame lies"),
    ],
)
def test_an_empty_range_is_refused_in_one_line(refusal, recording, tmp_path, command, flags, words):
    assert words in refusal(command, recording, "--out", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ([7, 7.5, 9], [0, 0.5, 2]),
        ([0, 0, 0], [0, 0.1, 0.2]),
        ([7, 9, 7, 8], [0, 2, 2.1, 3.1]),
        ([7, 8, 7.9, 8.5], [0, 1, 1, 1.5]),
    ],
)
def test_time_goes_on_through_equal_looping_and_late_stamps(stamps, expected):
    clock = Elapsed(10)
    assert [clock.advance(round(t * SECOND)) for t in stamps] == pytest.approx(expected)


@pytest.mark.parametrize("start", [0, 0.19])
def test_an_mcap_is_small_and_replays_as_its_input_does(cli, recording, tmp_path, start):
    sensors = "--no-imu", "--no-odom", "--no-depth"
    flags = "--bag-format", "mcap", "--start", start
    assert not cli("run", recording, "--out", tmp_path / "a", *flags, *sensors).status
    with AnyReader([tmp_path / "a/bag"]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    assert counts[NAMES["image"]] == counts["/motion_seg/static_mask"] == (5 if start else 8)
    jpegs = sum(len(cv2.imencode(".jpg", image)[1]) for image in scene_images(frames=8))
    assert size(tmp_path / "a/bag") < 3 * jpegs
    again = cli("run", tmp_path / "a/bag", "--out", tmp_path / "b")
    assert again.err == ""
    assert same_masks(masks_in(tmp_path / "a"), masks_in(tmp_path / "b"))
    assert table(tmp_path / "a/objects.csv") == table(tmp_path / "b/objects.csv")


def test_an_mcap_of_a_folder_has_its_images(cli, tmp_path):
    folder = write_images(tmp_path / "in", scene_images())
    assert not cli("run", folder, "--out", tmp_path / "out", "--bag-format", "mcap").status
    images = [frame.image for frame in replay(tmp_path / "out/bag")]
    assert np.abs(np.subtract(images, scene_images(), dtype=int)).mean() < 5  # JPEG


def test_replay_gives_what_run_writes(cli, recording, tmp_path):
    cli("run", recording, "--out", tmp_path, "--profile", "fast")
    first, *frames = replay(str(recording), Params("fast"))
    assert (first.tracks, first.static_mask, first.limit_reason) == (None, None, "no mask")
    assert same_masks({frame.name: frame.result.mask for frame in frames}, masks_in(tmp_path))
    tracks = [(f.stamp_ns, t.id, round(t.position[0], 3)) for f in frames for t in f.tracks]
    rows = table(tmp_path / "objects.csv")
    assert tracks == [(int(r["stamp_ns"]), int(r["id"]), float(r["x"])) for r in rows] != []
    assert not (frames[-1].static_mask & frames[-1].result.mask).any()
    assert len(list(replay(recording, start=0.19, end=0.3))) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [({"topics": {"camera": "/a"}}, "'camera'"), ({"start": 3, "end": 1}, "empty")],
)
def test_replay_refuses_bad_arguments_when_it_is_called(recording, options, words):
    with pytest.raises(MotionSegError, match=words):
        replay(recording, **options)


def test_a_bag_that_lost_its_static_transforms_says_why_there_are_no_metres(cli, tmp_path):
    clip = views("crossing")[:3]
    sensors = Sensors(clip[0].scene)
    with bag_writer(tmp_path / "bag") as write:
        for number, view in enumerate(clip):
            messages = dict(sensors.messages(number, view))
            for role, fields in (
                ("camera_info", messages["camera_info"]),
                ("image", compressed(messages["image"])),
            ):
                write(NAMES[role], TYPES[role], sensors.stamp(number), fields)
    assert "no tracks in metres" in cli("run", tmp_path / "bag", "--out", tmp_path / "out").err
    with pytest.warns(UserWarning, match="/tf_static"):
        list(replay(tmp_path / "bag"))


def test_truth_may_be_a_file_of_boxes(cli, tmp_path):
    folder = write_images(tmp_path / "in", scene_images("parked"))
    boxes = (cv2.boundingRect(view.mask) for view in views("parked")[:6])
    rows = "".join(f"{n:03d},1,{x},{y},{w},{h}\n" for n, (x, y, w, h) in enumerate(boxes))
    (tmp_path / "mine.csv").write_text("frame,id,x,y,w,h\n" + rows)
    flags = "--truth", tmp_path / "mine.csv", "--require", "near_boxes_found>0.5"
    assert cli("eval", folder, *flags).status == 0


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ({"ignore_mask": "a.png"}, "ignore="),
        ({"camera_file": "a.yaml"}, "camera="),
        ({"camera_position": (0, 0, 1)}, "replay"),
    ],
)
def test_a_segmenter_says_what_to_pass_in_place_of_a_parameter_that_it_ignores(values, remedy):
    with pytest.warns(UserWarning, match=remedy):
        Segmenter(Params(**values))


def test_it_says_nothing_if_that_has_been_passed():
    params = Params(ignore_mask="a.png", camera_file="a.yaml")
    with warnings.catch_warnings(record=True) as given:
        Segmenter(params, Camera.from_field_of_view(320, 240, 70), ignore=np.zeros((240, 320)))
    assert not given
