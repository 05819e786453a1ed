import os
import signal
import sys
from types import SimpleNamespace

from motion_seg_ros.process import quieten_libraries

quieten_libraries()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as Humble always does
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import onnxruntime themselves

import pytest
from hypothesis import settings

from motion_seg_ros.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture
def cli(capsys):
    """`motion-seg` in this process."""

    def run(*arguments):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit_:
            status = exit_.code
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(params=["OpenCV", "onnxruntime"])
def runtime(request, monkeypatch):
    if request.param == "OpenCV":
        monkeypatch.setitem(sys.modules, "onnxruntime", None)
    else:
        pytest.importorskip("onnxruntime")
    return request.param


@pytest.fixture
def refusal(cli):
    """The one line with which a command fails."""

    def run(*arguments):
        result = cli(*arguments)
        assert result.status
        assert len(result.err.splitlines()) == 1, result.err
        return result.err

    return run


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """A short rendered run with a bag, masks and truth.csv. Tests must not change it."""
    from motion_seg_ros.offline.sim.recording import record
    from motion_seg_ros.offline.sim.sensors import Sensors
    from support import scene

    folder = tmp_path_factory.mktemp("recordings") / "crossing"
    record(folder, Sensors(scene("crossing"), with_odometry=True), 8, depth=True)
    return folder


@pytest.fixture(scope="session")
def red_weights(tmp_path_factory):
    """A file for the `weights` parameter. It marks whatever is red."""
    from stand_ins import write_red_weights

    return write_red_weights(tmp_path_factory.mktemp("weights") / "red.onnx")
