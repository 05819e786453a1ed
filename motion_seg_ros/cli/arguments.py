"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from motion_seg_ros import __version__
from motion_seg_ros.params import PROFILES, SENSOR_NAMES

INPUT_HELP = "a bag, a video, a folder of images, or a folder holding frames/ or bag/"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A shortened flag that works today would break when a new flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"motion-seg: error: {message}; see {self.prog} --help\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="motion-seg", description="Which pixels move by themselves, from one moving camera."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_flags in (
        ("demo", "Segment a rendered robot scene, and score the result.", _demo),
        (
            "check",
            "Report how each topic of a recording is used, and how to fix each problem.",
            _check,
        ),
        ("run", "Write the masks, the movers and the camera's motion for recordings.", _run),
        ("eval", "Score recordings against their truth.", _eval),
        ("tune", "Search a grid of parameters, leaving one sequence out.", _tune),
        ("bench", "Measure time and memory, beside a reference timing.", _bench),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        add_flags(command)
        _settings(command)
        if name != "demo":
            _topics(command)
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo_out"), metavar="DIR", help="default: demo_out"
    )
    _overwrite(parser)


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help=INPUT_HELP)
    parser.add_argument(
        "--frames", type=_count, default=150, metavar="N", help="how many to try (default: 150)"
    )
    parser.add_argument("--strict", action="store_true", help="fail if there is any problem")
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="for ignore_mask.png (default: .)"
    )
    _time_range(parser)


def _run(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    parser.add_argument(
        "--resume", action="store_true", help="keep what --out holds finished, and do the rest"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder to write"
    )
    parser.add_argument("--video", action="store_true", help="also write overlay.mp4")
    parser.add_argument(
        "--bag", action="store_true", help="also write the node's output topics to bag/"
    )
    parser.add_argument(
        "--bag-format",
        choices=("sqlite3", "mcap"),
        help="implies --bag; mcap is compressed and has the input images too (default: sqlite3)",
    )
    parser.add_argument("--report", action="store_true", help="also write report.html, to review")
    parser.add_argument(
        "--export",
        nargs="+",
        action="extend",
        default=[],
        choices=("mot", "labels"),
        help="also write mot.txt, or each frame's ids to labels/",
    )
    _time_range(parser)
    _overwrite(parser)


def _eval(parser: argparse.ArgumentParser) -> None:
    _scoring(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write scores.json, scores.csv and report.html"
    )
    parser.add_argument(
        "--masks",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="score the masks that a run or another tool wrote; may be repeated",
    )
    parser.add_argument(
        "--compare",
        nargs="+",
        action="extend",
        default=[],
        metavar="METHOD",
        help="side by side: profiles, parameter files, NAME=VALUE, homography, epipolar",
    )
    _time_range(parser)
    gate = parser.add_argument_group("gates, which set the exit status")
    gate.add_argument(
        "--require",
        nargs="+",
        action="extend",
        default=[],
        metavar="'KEY>=VALUE'",
        help="a bound on a mean of scores.json, also with <=, > or <",
    )
    gate.add_argument(
        "--baseline", type=Path, metavar="FILE", help="a scores.json that no figure may fall below"
    )
    gate.add_argument(
        "--tolerance", type=float, metavar="AMOUNT", help="for --baseline (default: 0.01)"
    )


def _tune(parser: argparse.ArgumentParser) -> None:
    _scoring(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("tuned.yaml"), metavar="FILE", help="default: tuned.yaml"
    )
    parser.add_argument(
        "--grid",
        action="append",
        default=[],
        metavar="NAME=A,B,...",
        help="values to try; may be repeated (default: sensitivity, or for paper the kappas)",
    )
    parser.add_argument(
        "--report", type=Path, metavar="DIR", help="also write eval's files, with the curve"
    )


def _bench(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, nargs="?", metavar="INPUT", help="default: a rendered scene"
    )
    parser.add_argument(
        "--sizes",
        type=_size,
        nargs="+",
        metavar="WxH",
        default=[(640, 480), (1280, 720), (1920, 1080)],
        help="default: 640x480, 720p, 1080p",
    )
    parser.add_argument("--frames", type=_count, default=40, metavar="N", help="default: 40")
    parser.add_argument(
        "--movers", type=int, choices=(1, 10), default=1, help="in the rendered scene"
    )


def _inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", type=Path, nargs="+", metavar="INPUT", help=f"{INPUT_HELP}; or a folder of these"
    )
    parser.add_argument(
        "--jobs", type=_count, default=1, metavar="N", help="processes to spread the inputs over"
    )
    parser.add_argument(
        "--scheduler", default="", metavar="ADDRESS", help="spread them over this Dask cluster"
    )


def _scoring(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    parser.add_argument(
        "--nothing-moves",
        action="store_true",
        help="every frame's truth is empty: count false positives",
    )
    parser.add_argument(
        "--truth",
        default="",
        metavar="TRUTH",
        help="a folder of masks, an image topic or a boxes.csv (default: those beside the input)",
    )
    _overwrite(parser)


def _time_range(parser: argparse.ArgumentParser) -> None:
    for flag, default in ("--start", 0.0), ("--end", None):
        parser.add_argument(
            flag, type=float, default=default, metavar="S", help="seconds from the first image"
        )


def _overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an earlier result in --out"
    )


def _settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "settings (flags win over the file, and the file over the profile)"
    )
    group.add_argument(
        "--params",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS parameter file",
    )
    group.add_argument("--profile", choices=PROFILES)
    group.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="may be repeated"
    )
    group.add_argument("--camera", type=Path, metavar="FILE", help="a calibration file")
    for name in SENSOR_NAMES:
        group.add_argument(f"--no-{name}", action="store_true", help=f"ignore the {name} topic")


def _topics(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("topics of a bag (default: found by type)")
    for role in "image", *SENSOR_NAMES:
        group.add_argument(f"--{role}-topic", default="", metavar="TOPIC")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _size(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"([1-9]\d*)x([1-9]\d*)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size like 640x480")
    return int(sides[1]), int(sides[2])
