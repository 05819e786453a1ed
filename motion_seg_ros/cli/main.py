"""Choosing a command, and turning an expected failure into one line."""

from __future__ import annotations

import os
import sys
from importlib import import_module

from motion_seg_ros.cli.arguments import make_parser
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.process import on_stop_signal, quieten_libraries

INTERRUPTED = 130
TOOLS = ("rosbags", "tqdm", "matplotlib", "lz4", "backports")  # what only the command line needs


def main(argv: list[str] | None = None) -> int:
    args = make_parser().parse_args(argv)
    quieten_libraries()
    on_stop_signal(_interrupt)
    try:
        return int(import_module(f"motion_seg_ros.cli.{args.command}").command(args))
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MotionSegError as error:
        say(f"error: {error}")
    except OSError as error:
        say(f"error: {one_line(error)}; check the path, its permissions and the free space")
    except ModuleNotFoundError as error:
        if (error.name or "").split(".")[0] not in TOOLS:
            raise
        say(f"error: the command line needs {error.name}; run: pip install rosbags tqdm matplotlib")
    return 1


def say(text: str) -> None:
    print(f"motion-seg: {printable(text)}", file=sys.stderr)


def printable(text: str) -> str:
    """Names from files and bags must not move the cursor or break the line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _interrupt() -> None:
    on_stop_signal(lambda: None)  # a second signal must not break the clean-up
    raise KeyboardInterrupt
