"""`motion-seg run`, `bench` and `demo`."""

import csv
import json
import resource
import signal
import subprocess
import sys
import time

import cv2
import pytest
import yaml
from rosbags.highlevel import AnyReader

from motion_seg_ros.outputs.messages import TOPICS
from support import masks_in, python, scene_images, write_images


def described(run):
    return json.loads((run / "run.json").read_text())


def rows(run):
    with (run / "motion.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def assert_whole_but_incomplete(run):
    assert described(run)["complete"] is False
    assert all(mask is not None for mask in masks_in(run).values())
    assert all(None not in row.values() for row in rows(run))
    assert not list(run.rglob(".partial*"))


def test_a_run_writes_masks_a_table_a_video_and_a_bag(cli, recording, tmp_path):
    assert cli("run", recording, "--out", tmp_path, "--video", "--bag").status == 0
    first, *rest = rows(tmp_path)
    assert (first["status"], first["dir_z"]) == ("first_frame", "")
    assert [row["frame"] for row in rest] == list(masks_in(tmp_path))
    assert float(rest[-1]["dir_z"]) > 0.95
    assert rest[-1]["rotation_source"] == "imu"
    with (tmp_path / "objects.csv").open(newline="") as file:
        mover = list(csv.DictReader(file))[-1]
    assert (mover["frame"], mover["range_source"]) == (rest[-1]["frame"], "depth")
    assert float(mover["x"]) > 3 < int(mover["box_w"])
    run = described(tmp_path)
    assert (run["format_version"], run["complete"], run["counts"]["ok"]) == (1, True, 7)
    assert cv2.VideoCapture(str(tmp_path / "overlay.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == 8
    with AnyReader([tmp_path / "bag"]) as bag:
        assert set(bag.topics) == {f"/motion_seg/{name}" for name in TOPICS}
        assert bag.topics["/motion_seg/mask"].msgcount == 7


def test_the_bag_is_in_a_form_that_humble_reads(recording):
    about = yaml.safe_load((recording / "bag/metadata.yaml").read_text())
    about = about["rosbag2_bagfile_information"]
    assert about["storage_identifier"] == "sqlite3"
    topics = [topic["topic_metadata"] for topic in about["topics_with_message_count"]]
    assert {type(topic["offered_qos_profiles"]) for topic in topics} == {str}


def test_a_flag_beats_the_file_and_the_file_beats_the_profile(cli, recording, tmp_path):
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {work_pixels: 9000, max_objects: 1}}")
    flags = (
        "--params",
        tmp_path / "p.yaml",
        "--profile",
        "fast",
        "--set",
        "max_objects=2",
        "--no-imu",
    )
    cli("run", recording, "--out", tmp_path / "out", *flags)
    used = described(tmp_path / "out")["parameters"]
    assert (used["profile"], used["work_pixels"], used["max_objects"]) == ("fast", 9000, 2)
    assert rows(tmp_path / "out")[-1]["rotation_source"] == "vision"


def test_nothing_is_overwritten_unasked(cli, refusal, recording, tmp_path):
    cli("run", recording, "--out", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert "--overwrite" in refusal("run", recording, "--out", tmp_path)
    assert cli("run", recording, "--out", tmp_path, "--overwrite").status == 0
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert "another --out" in refusal("run", recording, "--out", recording, "--overwrite")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "kapa_a=1"], "kappa_a"),
        (["--set", "seed"], "NAME=VALUE"),
        (["--camera", "absent.yaml"], "absent.yaml"),
        (["--imu-topic", "/absent"], "--imu-topic /imu/data_raw"),
        (["--profile", "quick"], "quick"),
    ],
)
def test_a_bad_flag_gets_one_line_and_writes_nothing(refusal, recording, tmp_path, flags, cause):
    assert cause in refusal("run", recording, "--out", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT] * 2])
def test_an_interrupted_run_leaves_whole_files(tmp_path, signals):
    frames = write_images(tmp_path / "in", scene_images()[:2])
    out = tmp_path / "out"
    for number in range(2, 2000):
        (frames / f"{number:03d}.png").symlink_to(frames / f"00{number % 2}.png")
    command = [
        sys.executable,
        "-m",
        "motion_seg_ros",
        "run",
        frames,
        "--out",
        out,
        "--video",
        "--bag",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (out / "masks/003.png").exists():
            time.sleep(0.01)
        for number in signals:
            process.send_signal(number)
        assert process.communicate(timeout=60)[1].splitlines()[-1] == "motion-seg: interrupted"
    assert_whole_but_incomplete(out)
    assert cv2.VideoCapture(str(out / "overlay.mp4")).read()[0]
    with AnyReader([out / "bag"]) as bag:
        assert bag.topics["/motion_seg/mask"].msgcount == len(masks_in(out))


@pytest.mark.parametrize("flags", [[], ["--video", "--bag"]])
def test_a_disk_that_takes_no_more_leaves_whole_files(tmp_path, flags):
    """The kernel's limit on a file's size makes writes fail part-way, as a full disk does."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    frames = write_images(tmp_path / "in", scene_images() * 12)
    out = tmp_path / "out"
    arguments = "-B", "-m", "motion_seg_ros", "run", frames, "--out", out, "--profile", "fast"
    result = python(*arguments, *flags, preexec_fn=limit)
    assert result.returncode == 1
    assert "free space" in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr
    assert_whole_but_incomplete(out)


def test_bench_reports_each_stage_beside_the_reference_and_recommends(cli):
    lines = cli("bench", "--sizes", "160x120", "--frames", "4").out.splitlines()
    stages = {
        line.split()[0]: float(line.split()[1])
        for line in lines[2:13]
        if line[:2] == "  " and "/" not in line
    }
    assert {"flow", "camera", "likelihood", "step", "reference"} <= set(stages)
    assert stages["step"] > stages["flow"] > 0
    assert lines[-1].startswith("Recommended for 160x120")


def test_the_demo_scores_well_and_leaves_a_video_and_a_bag(tmp_path):
    result = python("-m", "motion_seg_ros", "demo", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert float(result.stdout.splitlines()[-2].split()[5]) > 0.9  # MCC
    assert cv2.VideoCapture(str(tmp_path / "overlay.mp4")).read()[0]
    assert (tmp_path / "bag/metadata.yaml").is_file()
