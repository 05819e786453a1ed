"""The accuracy tables of docs/results.md."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from benchmarks.data import FIELD, HALVES, field_scenes, forms_of, print_row, recordings
from benchmarks.limits import print_limits
from benchmarks.variants import in_grey, with_noise
from benchmarks.views import print_views
from motion_seg_ros.offline.batch.pool import Workers
from motion_seg_ros.offline.evaluation import ranges
from motion_seg_ros.offline.evaluation.baselines import THRESHOLDS
from motion_seg_ros.offline.evaluation.batch import score_all
from motion_seg_ros.offline.evaluation.metrics import mean
from motion_seg_ros.offline.evaluation.scoring import Method, Score
from motion_seg_ros.offline.evaluation.table import MEASURES, PEOPLE, TRACKS
from motion_seg_ros.offline.replay.recordings import Recording, find_recordings
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import PROFILES, Params

METHODS = {
    **{name: Method(name, Params(name, use_depth=False)) for name in PROFILES},
    **{
        name: Method(name, Params(use_depth=False), (name, value))
        for name, value in THRESHOLDS.items()
    },
    "depth": Method("depth", Params()),
}
FALSE_POSITIVES = "false_object_frames"


def _sets(args: argparse.Namespace, scratch: Path) -> Iterator[tuple[str, str, list[Recording]]]:
    for number, (half, seeds) in enumerate(
        (("tune", args.tune_field), ("check", args.check_field))
    ):
        if half not in args.halves:
            continue
        if not args.field_only:
            yield from (
                (half, name, recordings(*lists[number].split())) for name, lists in HALVES.items()
            )
            yield half, "still forms", forms_of(HALVES["nothing moves"][number], args.still)
            yield half, "davis", recordings("davis")[number::2]
            yield half, "robot in grey", [] if number else in_grey("robot/parked", scratch)
            yield half, "roundabout", with_noise("hard/roundabout", scratch) if number else []
        yield from ((half, group, field_scenes(seeds, group)) for group in FIELD)
    for speed in sorted(
        {path.name for path in args.camouflage.glob("*/creep_*")} if args.camouflage else ()
    ):
        yield "camouflage", speed, find_recordings(sorted(args.camouflage.glob(f"*/{speed}")))
    yield from (("also", path.name, find_recordings([path])) for path in args.also)


def scored(chosen: list[Recording], method: Method, jobs: int) -> list[Score]:
    scores = score_all(chosen, [method], TopicChoice(), Workers(jobs))
    if errors := [f"{score.sequence}: {score.error}" for score in scores if score.error]:
        raise SystemExit("\n".join(errors))
    return scores


def _values(scores: list[Score], key: str) -> list[float]:
    return [value for score in scores if (value := score.scores[key]) is not None]


def _print_masks(sets: dict[tuple[str, str], list[Score]]) -> None:
    print_row(
        "half",
        "set",
        "false positives",
        "its worst",
        "large ones",
        "no mask",
        "found",
        "MCC",
        "its worst",
        "J",
        "near boxes",
        "standing",
    )
    for (half, name), scores in sets.items():
        false_positives = _values(scores, FALSE_POSITIVES)
        mcc = _values(scores, "mcc")
        others = (
            mean(_values(scores, key)) for key in ("flood_frames", "no_mask_frames", "movers_found")
        )
        outline = mean(mcc), min(mcc, default=None), mean(_values(scores, "j")) if mcc else None
        people = (mean(_values(scores, key)) for key in PEOPLE[1:3])
        print_row(
            half, name, mean(false_positives), max(false_positives), *others, *outline, *people
        )


def _print_ranges(sets: dict[tuple[str, str], list[Score]]) -> None:
    print_row("people", *(MEASURES[key][0] for key in ranges.KEYS))
    for score in (score for scores in sets.values() for score in scores):
        if score.scores["people_tracked"] is not None:
            print_row(score.sequence, *map(score.scores.get, ranges.KEYS))


def _print_tracks(sets: dict[tuple[str, str], list[Score]]) -> None:
    print_row("half", "field scenes", *(MEASURES[key][0] for key in TRACKS))
    for half in dict.fromkeys(half for half, name in sets if name in FIELD):
        every = [score for name in FIELD for score in sets[half, name]]
        uncrowded = [score for score in every if not score.sequence.startswith("crowd")]
        for name, scores in (
            ("along", sets[half, "along"]),
            ("all", every),
            ("all but crowd", uncrowded),
        ):
            print_row(half, name, *(mean(_values(scores, key)) for key in TRACKS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["default"])
    parser.add_argument("--halves", nargs="+", choices=("tune", "check"), default=["tune", "check"])
    for half in "tune", "check":
        parser.add_argument(
            f"--{half}-field",
            type=Path,
            nargs="+",
            default=[],
            metavar="DIR",
            help="a folder of field scenes for each seed",
        )
    parser.add_argument("--detector", default="", metavar="FILE", help="for each method")
    parser.add_argument("--weights", default="", metavar="FILE", help="in place of the shipped")
    parser.add_argument(
        "--also", type=Path, nargs="+", default=[], metavar="DIR", help="more scenes"
    )
    parser.add_argument("--still", type=Path, metavar="DIR", help="other forms of the still videos")
    parser.add_argument("--camouflage", type=Path, metavar="DIR", help="a folder for each image")
    parser.add_argument(
        "--views", type=Path, nargs="+", default=[], metavar="DIR", help="corrupted field scenes"
    )
    parser.add_argument("--sensitivity", type=float, nargs="+", default=[0.5], help="for its curve")
    parser.add_argument("--limits", action="store_true", help="also score the speed limit")
    parser.add_argument("--field-only", action="store_true")
    parser.add_argument("--each", action="store_true", help="also a row for each sequence")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        _report(args, list(_sets(args, Path(scratch))))


def _report(args: argparse.Namespace, data: list[tuple[str, str, list[Recording]]]) -> None:
    for name, sensitivity in product(args.methods, args.sensitivity):
        changes = {"detector": args.detector, "weights": args.weights, "sensitivity": sensitivity}
        method = replace(METHODS[name], params=Params(**METHODS[name].params.as_dict() | changes))
        sets = {
            (half, name): scored(chosen, method, args.jobs) for half, name, chosen in data if chosen
        }
        print(f"\n{method.name}, sensitivity {sensitivity:g}\n")
        _print_masks(sets)
        _print_ranges(sets)
        _print_tracks(sets)
        if args.views:
            print_views(args.views, method.params)
        if args.limits:
            kinds = ("people", "along", "empty")
            print_limits(
                {f"{h} {n}": chosen for h, n, chosen in data if chosen and n in kinds},
                method.params,
            )
        if args.each:
            keys = [
                FALSE_POSITIVES,
                "movers_found",
                "near_boxes_found",
                "mcc",
                "j",
                "direction_error_deg",
                *TRACKS,
            ]
            print_row("sequence", *(MEASURES[key][0] for key in keys))
            for score in (score for scores in sets.values() for score in scores):
                print_row(score.sequence, *map(score.scores.get, keys))


if __name__ == "__main__":
    main()
