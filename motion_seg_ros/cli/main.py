"""Choosing a command, and turning an expected failure into one line."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from importlib.util import find_spec

from motion_seg_ros.cli.arguments import make_parser
from motion_seg_ros.errors import MotionSegError, missing_package, one_line
from motion_seg_ros.params import idle_parameters_reported
from motion_seg_ros.process import keep_freed_memory, on_stop_signal, quieten_libraries

INTERRUPTED = 130
# Modules that rosdep cannot install from apt, and the packages that pip has them in.
PIP_ONLY = {"rosbags": "rosbags", "lz4": "rosbags", "backports": "rosbags", "av": "av"}
FROM_APT = {"tqdm": "tqdm", "matplotlib": "matplotlib", "skimage": "scikit-image", "PIL": "pillow"}


def main(argv: list[str] | None = None) -> int:
    args = make_parser().parse_args(argv)
    quieten_libraries()
    keep_freed_memory()
    on_stop_signal(_interrupt)
    try:
        with idle_parameters_reported(lambda text: print_message(f"warning: {text}")):
            return int(import_module(f"motion_seg_ros.cli.{args.command}").command(args))
    except KeyboardInterrupt:
        print_message("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MotionSegError as error:
        print_message(f"error: {error}")
    except OSError as error:
        print_message(
            f"error: {one_line(error)}; check the path, its permissions and the free space"
        )
    except ModuleNotFoundError as error:
        packages = {**PIP_ONLY, **FROM_APT}
        if (error.name or "").split(".")[0] not in packages:
            raise
        absent = dict.fromkeys(package for name, package in packages.items() if not find_spec(name))
        print_message(f"error: {missing_package('the command line', *absent or ['rosbags'])}")
    return 1


def print_message(text: str) -> None:
    print(f"motion-seg: {printable(text)}", file=sys.stderr)


def printable(text: str) -> str:
    """Names from files and bags must not move the cursor or break the line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _interrupt() -> None:
    on_stop_signal(lambda: None)  # a second signal must not break the clean-up
    raise KeyboardInterrupt
