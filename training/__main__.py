"""Renders clips and trains the likelihood on them. Run it again to resume."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.process import keep_freed_memory, quieten_libraries
from training.recipe import CLIPS, PEAK_RATE, STEPS, VALIDATION_CLIPS, Recipe

WORK = Path("~/.cache/motion_seg_ros/training")


def main() -> None:
    args = _parser().parse_args()
    os.environ.setdefault("LP_NUM_THREADS", "0")  # Mesa draws in the calling thread
    quieten_libraries()
    keep_freed_memory()
    # Only now, since those settings must come before the libraries load.
    from training.run import TrainingRun

    try:
        run = TrainingRun(args.work.expanduser(), args.jobs, args.validation_clips)
        if args.validate:
            run.report(args.validate)
        else:
            run.train(args.trial, Recipe(args.clips, args.steps, args.rate, args.init))
    except MotionSegError as error:
        raise SystemExit(str(error)) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--work", type=Path, default=WORK, help=f"for clips and checkpoints ({WORK})")
    add("--trial", default="weights", help="the folder in it for this run")
    add("--clips", type=_positive, default=CLIPS, help="about 3 MB each")
    add("--steps", type=_positive, default=STEPS)
    add("--rate", type=_rate, default=PEAK_RATE, help=f"the peak learning rate ({PEAK_RATE})")
    add("--init", type=Path, metavar="FILE", help="start from these weights, not from random ones")
    add("--validation-clips", type=_positive, default=VALIDATION_CLIPS, help="of each scenario")
    add("--validate", type=Path, nargs="+", metavar="FILE", help="only score these weights")
    add("--jobs", type=_positive, default=2, help="processes that render")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _rate(text: str) -> float:
    if not 0 < (rate := float(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1")
    return rate


if __name__ == "__main__":
    main()
