"""The one exception that bad input raises."""

import re
import shlex
import sys
from contextlib import suppress
from importlib import metadata


class MotionSegError(ValueError):
    """An expected failure. Its message is one line that names the cause and the remedy."""


def one_line(error: BaseException) -> str:
    """A library's exception as text that fits inside one of our messages."""
    return " ".join(str(error).split()) or type(error).__name__


def check_pyav(version: str) -> None:
    """Older ones, as apt has them, lack a frame's rotation and more."""
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < (14, 1):
        raise missing_package(f"PyAV is {version} here, but a video file", "av>=14.1")


def missing_package(purpose: str, *packages: str) -> MotionSegError:
    """It names one command that works for this Python, and that leaves its NumPy alone."""
    command = [sys.executable, "-m", "pip", "install", *packages]
    with suppress(metadata.PackageNotFoundError):
        command.append(f"numpy=={metadata.version('numpy')}")  # cv_bridge is built for this one
    prefix = ""
    if sys.prefix == sys.base_prefix:
        # Ubuntu 24.04's pip needs this leave even for --user, and 22.04's does not know the flag.
        prefix = "PIP_BREAK_SYSTEM_PACKAGES=1 "
        command.insert(4, "--user")
    return MotionSegError(
        f"{purpose} needs {', '.join(packages)}; run: {prefix}{shlex.join(command)}"
    )
