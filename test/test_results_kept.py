"""No command loses a result, or a file that it did not write."""

import csv
import errno
import fcntl
import shutil
import signal
import subprocess
import sys
import time
import zlib
from importlib.util import find_spec

import pytest

from benchmarks.cluster import cluster
from motion_seg_ros import MotionSegError
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.replay.files import locked
from motion_seg_ros.sensors.packing import ZSTD_HEADER, unpack_zstd
from support import scene_images, write_images

needs_dask = pytest.mark.skipif(not find_spec("distributed"), reason="needs the extra 'cluster'")


@pytest.fixture
def inputs(tmp_path):
    return [write_images(tmp_path / name, scene_images()[:3]) for name in ("a", "=b", "c")]


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("count", [1, 2])
def test_a_second_command_into_one_folder_is_refused(refusal, inputs, tmp_path, count):
    (tmp_path / "out/.unfinished/tmp1").mkdir(parents=True)
    with locked(tmp_path / "out"):
        assert "another command" in refusal(
            "run", *inputs[:count], "--out", tmp_path / "out", "--overwrite"
        )
    assert (tmp_path / "out/.unfinished/tmp1").is_dir()


def test_one_more_recording_joins_the_summary(cli, inputs, tmp_path):
    for flags in inputs[:2], inputs[2:], [inputs[1], "--resume"]:
        assert not cli("run", *flags, "--out", tmp_path / "out").status
    listed = [(row["recording"], row["result"]) for row in rows(tmp_path / "out/summary.csv")]
    assert listed == [("a", "done"), ("'=b", "kept"), ("c", "done")]


def test_a_users_own_files_are_kept(cli, refusal, inputs, tmp_path):
    own = [tmp_path / "out/summary.csv", tmp_path / "other/run.json"]
    for file in own:
        file.parent.mkdir()
        file.write_text('{"mine": 1}')
    assert "summary_2.csv" in cli("run", *inputs[:2], "--out", tmp_path / "out", "--overwrite").err
    assert len(rows(tmp_path / "out/summary_2.csv")) == 2
    assert "not from an earlier run" in refusal(
        "run", inputs[0], "--out", tmp_path / "other", "--resume"
    )
    assert [file.read_text() for file in own] == ['{"mine": 1}'] * 2


def test_resume_notices_a_changed_file_and_a_lost_mask(cli, refusal, inputs, tmp_path):
    write_images(tmp_path, [scene_images()[0] * 0], ["ignore.png"])
    command = (
        "run",
        inputs[0],
        "--out",
        tmp_path / "out",
        "--resume",
        "--set",
        f"ignore_mask={tmp_path}/ignore.png",
    )
    assert not cli(*command).status
    (tmp_path / "out/masks/002.png").unlink()
    assert not cli(*command).status
    assert (tmp_path / "out/masks/002.png").exists()
    write_images(tmp_path, [scene_images()[0] // 200], ["ignore.png"])
    assert "ignore_mask changed" in refusal(*command)


def test_a_half_copied_bag_says_so_and_is_run_again_when_it_has_grown(
    cli, recording, inputs, tmp_path
):
    (whole,) = (recording / "bag").glob("*.db3")
    copy = tmp_path / "copy.db3"
    copy.write_bytes(whole.read_bytes()[: whole.stat().st_size * 2 // 3])
    command = "run", copy, inputs[0], "--out", tmp_path / "out", "--resume"
    cli(*command)
    assert "cut short" in rows(tmp_path / "out/summary.csv")[0]["problem"]
    shutil.copy(whole, copy)
    assert "has changed" in cli(*command).err
    row = rows(tmp_path / "out/summary.csv")[0]
    assert (row["frames"], row["problem"]) == ("8", "")


def table(tmp_path, text, columns=("id", "x", "pixels")):
    (tmp_path / "t.csv").write_text(text)
    return FrameTable(tmp_path / "t.csv", columns, print)


@pytest.mark.parametrize(
    "text",
    [
        'frame,id,x,pixels\n7,1,1614.5,"1,614"\n,2,0.25,3\n',
        'frame,id,x,pixels\n7,1,"1,614.5",1614\n7,2,0.25,3\n,,,\n',
        "frame;id;x;pixels\n7;1;1.614,5;1.614\n;2;0,250;3\n",
    ],
)
def test_thousands_and_merged_cells_read_as_the_clean_file(tmp_path, text):
    assert table(tmp_path, text).rows("7").tolist() == [[1, 1614.5, 1614], [2, 0.25, 3]]


def test_a_blank_stamp_that_nothing_explains_is_named(tmp_path):
    with pytest.raises(MotionSegError, match="line 3 has no frame"):
        table(tmp_path, "frame,x\n7,1\n,2\n", ["x"])


def test_a_zstd_image_may_unpack_to_no_more_than_its_encoding_allows():
    data = ZSTD_HEADER.pack(8000, 8000, 0, 256000, 5) + b"mono8" + zlib.compress(bytes(10**6))
    with pytest.raises(MotionSegError, match="claims 2048000000 bytes"):
        unpack_zstd(data, lambda _: 1)


def test_quotes_around_a_number_are_named(refusal, inputs, tmp_path):
    (tmp_path / "p.yaml").write_text('/**: {ros__parameters: {base_height: "0.132"}}')
    assert "quotes" in refusal("check", inputs[0], "--params", tmp_path / "p.yaml")


@needs_dask
def test_a_paused_worker_is_waited_for_an_interrupt_frees_it_and_a_lost_scheduler_is_one_line(
    tmp_path,
):
    from distributed import Client
    from distributed.core import Status

    frames = write_images(tmp_path / "long", scene_images()[:2])
    for number in range(2, 3000):
        (frames / f"{number:04d}.png").symlink_to(frames / f"00{number % 2}.png")

    def until(condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    with cluster() as own:
        own.add_workers(1, DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE="False")
        command = [
            sys.executable,
            "-m",
            "motion_seg_ros",
            "eval",
            frames,
            "--nothing-moves",
            "--scheduler",
            own.address,
        ]
        with Client(own.address) as client:

            def busy():
                return any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

            client.run(lambda dask_worker: setattr(dask_worker, "status", Status.paused))
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
                assert "memory" in process.stderr.readline()
                client.run(lambda dask_worker: setattr(dask_worker, "status", Status.running))
                until(busy)
                process.send_signal(signal.SIGINT)
                assert process.stderr.read() == "motion-seg: interrupted\n"
            until(lambda: not busy())
            process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
            until(busy)
        own.scheduler.kill()
        said = process.communicate(timeout=60)[1]
    assert ["has gone" in line for line in said.splitlines()] == [True], said


def test_a_file_system_without_locks_gets_a_warning(cli, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    result = cli("run", write_images(tmp_path / "in", scene_images()), "--out", tmp_path / "out")
    assert result.status == 0
    assert "cannot be locked (No locks available)" in result.err
