"""Renders clips and trains the likelihood on them, from nothing. Run it again to resume."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from motion_seg_ros.process import keep_freed_memory, quieten_libraries
from training.plan import CLIPS, STEPS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    work = Path("~/.cache/motion_seg_ros/training")
    parser.add_argument(
        "--work", type=Path, default=work, help=f"for clips and checkpoints ({work})"
    )
    parser.add_argument("--trial", default="weights", help="the folder in it for this run")
    parser.add_argument("--clips", type=int, default=CLIPS, help="about 3 MB each")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument(
        "--only-render", action="store_true", help="for a second core, to run ahead of the training"
    )
    args = parser.parse_args()
    os.environ.setdefault("LP_NUM_THREADS", "0")  # Mesa draws in this thread
    quieten_libraries()
    keep_freed_memory()
    _run(args, args.work.expanduser())


def _run(args: argparse.Namespace, work: Path) -> None:
    import cv2

    from training.store import Clips

    cv2.setNumThreads(1)
    clips = Clips(work / "clips", args.clips)
    if args.only_render:
        clips.first(args.clips)
        return
    from training.fit import Trainer

    Trainer(clips, work / args.trial, args.steps).run()
    print(f"The weights are in {work / args.trial}. docs/training.md says how to judge them.")


if __name__ == "__main__":
    main()
