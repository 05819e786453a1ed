"""`run` on many recordings: in one process, in several, and on a real Dask cluster."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from importlib.util import find_spec

import pytest

from benchmarks.cluster import cluster
from motion_seg_ros.offline.batch.pool import Workers
from motion_seg_ros.offline.batch.task import Task
from support import masks_in, python, same_masks, scene_images, write_images, write_sequence

needs_dask = pytest.mark.skipif(not find_spec("distributed"), reason="needs the extra 'cluster'")
NAMES = ["crossing", "parked"]


@pytest.fixture
def fleet(tmp_path):
    for name in NAMES:
        write_sequence(tmp_path / "fleet" / name, name)
    return tmp_path / "fleet"


@pytest.fixture(scope="module")
def running():
    with cluster() as started:
        started.add_workers(2)
        yield started


def summary(out):
    with (out / "summary.csv").open(newline="") as file:
        return {row["recording"]: row["result"] for row in csv.DictReader(file)}


def same_runs(a, b):
    tables = [f"{name}/{file}" for name in NAMES for file in ("motion.csv", "objects.csv")]
    return all(same_masks(masks_in(a / name), masks_in(b / name)) for name in NAMES) and all(
        (a / table).read_text() == (b / table).read_text() for table in tables
    )


def test_each_recording_gets_a_folder_as_if_it_were_run_alone(cli, fleet, tmp_path):
    result = cli("run", fleet, "--out", tmp_path / "all", "--jobs", 2)
    for name in NAMES:
        cli("run", fleet / name, "--out", tmp_path / "alone" / name)
    assert [line.split()[:2] for line in result.out.splitlines()[1:]] == [
        [name, "done"] for name in NAMES
    ]
    assert same_runs(tmp_path / "all", tmp_path / "alone")
    assert cli("eval", fleet, "--masks", tmp_path / "all").status == 0


def test_a_broken_recording_stops_no_other(cli, fleet, tmp_path):
    (fleet / "broken.mcap").write_text("not a bag")
    result = cli("run", fleet, tmp_path / "absent", "--out", tmp_path / "out")
    assert result.status == 1
    assert summary(tmp_path / "out") == {
        "crossing": "done",
        "parked": "done",
        "broken": "failed",
        "absent": "failed",
    }
    assert all(text in result.err for text in ("no readable message", "does not exist"))
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [*NAMES, "summary.csv"]


def test_resume_does_only_what_is_unfinished_and_mixes_no_settings(cli, refusal, fleet):
    out = fleet / "results"
    cli("run", fleet, "--out", out)
    described = out / "parked/run.json"
    described.write_text(json.dumps({**json.loads(described.read_text()), "complete": False}))
    (out / "parked/notes.txt").write_text("mine")
    assert "--resume" in refusal("run", fleet, "--out", out)
    assert "work_pixels 76800, not 9000" in refusal(
        "run", fleet, "--out", out, "--resume", "--set", "work_pixels=9000"
    )
    assert cli("run", fleet, "--out", out, "--resume").status == 0
    assert summary(out) == {"crossing": "kept", "parked": "done"}
    assert (out / "parked/notes.txt").read_text() == "mine"


def test_a_task_that_kills_its_process_fails_alone():
    tasks = [Task(partial(abs, -n) if n != 1 else partial(os._exit, 1), str) for n in range(4)]
    first, killed, *rest = Workers(jobs=2).do(tasks, "task")
    assert [first, *rest] == [0, 2, 3]
    assert "killed" in killed


def test_nothing_but_the_flag_needs_dask(fleet, tmp_path):
    code = "import sys; sys.modules['distributed'] = sys.modules['dask'] = None;"
    code += "from motion_seg_ros.cli.main import main; sys.exit(main())"
    assert python("-c", code, "run", fleet, "--out", tmp_path / "a").returncode == 0
    result = python("-c", code, "run", fleet, "--out", tmp_path / "b", "--scheduler", "127.0.0.1:1")
    assert (result.returncode, "dask[distributed]" in result.stderr) == (1, True)


@needs_dask
def test_a_cluster_gives_the_local_results(cli, running, fleet, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_images(tmp_path, [scene_images()[0] * 0], ["ignore.png"])
    flags = "--set", "ignore_mask=ignore.png"
    for out, where in ("local", ()), ("spread", ("--scheduler", running.address)):
        assert cli("run", "fleet", "--out", out, *flags, *where).status == 0
        assert cli("eval", "fleet", "--out", f"{out}/report", *flags, *where).status == 0
        assert (
            cli(
                "tune", "fleet", "--grid", "kappa_b=1,2", "--out", f"{out}/tuned.yaml", *where
            ).status
            == 0
        )
    local = tmp_path / "local"
    spread = tmp_path / "spread"
    assert same_runs(local, spread)
    assert (local / "tuned.yaml").read_text() == (spread / "tuned.yaml").read_text()
    scores = (
        json.loads((out / "report/scores.json").read_text())["mean"]["default"]["mcc"]
        for out in (local, spread)
    )
    assert len(set(scores)) == 1


@needs_dask
def test_a_killed_worker_loses_nothing_and_leaves_nothing_half_written(tmp_path):
    frames = write_images(tmp_path / "in/long", scene_images()[:2])
    out = tmp_path / "out"
    for number in range(2, 80):
        (frames / f"{number:03d}.png").symlink_to(frames / f"00{number % 2}.png")
    shutil.copytree(frames, frames.with_name("other"), symlinks=True)
    with cluster() as own:
        (doomed,) = own.add_workers(1)
        command = [
            sys.executable,
            "-m",
            "motion_seg_ros",
            "run",
            frames.parent,
            "--out",
            out,
            "--scheduler",
            own.address,
        ]
        with subprocess.Popen(command) as process:
            while process.poll() is None and not list(out.glob(".unfinished/*/run/masks/003.png")):
                time.sleep(0.01)
            doomed.send_signal(signal.SIGKILL)
            assert not (out / "long").exists()
            own.add_workers(1)
            assert process.wait(120) == 0
    assert sorted(path.name for path in out.iterdir()) == ["long", "other", "summary.csv"]
    assert len(masks_in(out / "long")) == len(masks_in(out / "other")) == 79


@needs_dask
def test_each_fault_of_the_cluster_gets_one_line(refusal, running, fleet, tmp_path):
    def line(address, *inputs):
        return refusal("eval", *inputs, "--scheduler", address)

    # A path through /proc/self leads somewhere else in every process.
    with (fleet / "crossing/masks/000.png").open() as file:
        os.dup2(file.fileno(), 900)
        assert "cannot see /proc/self/fd/900" in line(
            running.address, fleet, "--set", "ignore_mask=/proc/self/fd/900"
        )
        os.close(900)
    (tmp_path / "old/motion_seg_ros").mkdir(parents=True)
    (tmp_path / "old/motion_seg_ros/__init__.py").write_text("__version__ = '0.0.1'")
    with cluster() as own:
        own.add_workers(1, PYTHONPATH=str(tmp_path / "old"))
        assert "has motion_seg_ros 0.0.1" in line(own.address, fleet)
    assert "no Dask scheduler answers" in line(own.address, fleet)
