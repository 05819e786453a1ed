"""Gates on scores: bounds that a mean must keep, and a baseline that no figure may fall below."""

from __future__ import annotations

import difflib
import json
import math
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.evaluation.metrics import Scores
from motion_seg_ros.offline.evaluation.scoring import Score
from motion_seg_ros.offline.evaluation.table import MEASURES, means
from motion_seg_ros.settings.yaml_text import read_text

RELATIONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
TOLERANCE = 0.01
TIMING = "ms_per_frame"  # it is the machine's, so no baseline holds it
HIGHER_IS_BETTER = frozenset(
    {
        *("mcc", "f", "j", "precision", "recall", "movers_found", "near_movers_found"),
        *("movers_tracked", "movers_scanned", "forecast_hits", "near_boxes_found"),
        *("people_ranged", "people_ranged_without_feet", "people_tracked"),
    }
)


@dataclass(frozen=True)
class Verdict:
    passed: bool
    text: str


@dataclass(frozen=True)
class Requirement:
    key: str
    relation: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> Requirement:
        parts = re.fullmatch(r"\s*([^<>=\s]+)\s*([<>]=?)\s*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\s*", text)
        if not parts:
            raise MotionSegError(
                f"--require {text!r} is no bound; write it in quotes, as 'mcc>=0.8', with one of "
                + " ".join(RELATIONS)
            )
        return cls(_checked_key(parts[1]), parts[2], float(parts[3]))

    def verdicts(self, scores: list[Score]) -> Iterator[Verdict]:
        """One for each method."""
        for method, values in means(scores).items():
            value = values[self.key]
            holds = value is not None and RELATIONS[self.relation](value, self.bound)
            required = f"{self.key}{self.relation}{self.bound:g}"
            yield Verdict(holds, f"{method}: {self.key} is {_shown(value)}; {required} is required")


class StoredScores:
    """A scores.json of any release."""

    def __init__(self, path: Path) -> None:
        path = path / "scores.json" if path.is_dir() else path
        try:
            rows = json.loads(read_text(path))["sequences"]
            self._rows = {(str(r["sequence"]), str(r["method"])): _figures(r) for r in rows}
        except (json.JSONDecodeError, LookupError, TypeError, AttributeError):
            raise MotionSegError(f"{path} is not a scores.json; eval --out writes one") from None
        if not any(self._rows.values()):
            raise MotionSegError(f"{path} holds no figure to compare with")

    def verdicts(self, scores: list[Score], tolerance: float) -> Iterator[Verdict]:
        """One for each figure that has changed, and for each sequence that only one side has."""
        now = {(score.sequence, score.method): score.scores for score in scores}
        for (sequence, method), before in self._renamed(scores).items():
            if (after := now.pop((sequence, method), None)) is None:
                yield Verdict(False, f"{sequence}, {method}: it is in the baseline, but not scored")
                continue
            for key, old in before.items():
                if (new := after.get(key)) is None or not math.isclose(new, old, abs_tol=5e-5):
                    change = "" if new is None else f" ({new - old:+.4f})"
                    text = f"{sequence}, {method}: {key} was {old:.4f}, is {_shown(new)}{change}"
                    yield Verdict(new is not None and _holds(key, old, new, tolerance), text)
        for sequence, method in now:
            yield Verdict(True, f"{sequence}, {method}: it is not in the baseline")

    def _renamed(self, scores: list[Score]) -> dict[tuple[str, str], dict[str, float]]:
        """One method is compared with one other, whatever their names."""
        if len({score.method for score in scores}) > 1 or len({m for _, m in self._rows}) > 1:
            return self._rows
        return {(sequence, scores[0].method): row for (sequence, _), row in self._rows.items()}


def _holds(key: str, old: float, new: float, tolerance: float) -> bool:
    """The tolerance is absolute up to 1, as for fractions, and relative beyond."""
    loss = old - new if key in HIGHER_IS_BETTER else new - old
    return loss <= tolerance * max(abs(old), 1)


def _figures(row: dict[str, Any]) -> dict[str, float]:
    scores: Scores = {key: row.get(key) for key in MEASURES if key != TIMING}
    return {key: value + 0.0 for key, value in scores.items() if value is not None}


def _checked_key(key: str) -> str:
    if key in MEASURES:
        return key
    names = {heading.lower(): name for name, (heading, _) in MEASURES.items()}
    names |= {name: name for name in MEASURES}
    (nearest,) = difflib.get_close_matches(key.lower(), names, n=1, cutoff=0)
    raise MotionSegError(
        f"--require has the unknown key {key!r}; the nearest is {names[nearest]!r}"
    )


def _shown(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.4f}"
