"""The parameter file of Nav2's collision monitor. With a wrong one it would idle in silence."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.settings.yaml_text import read_yaml

FOR_HUMBLE = "forecast_monitor.yaml"


def monitor_file(given: Path, shipped: Path, distro: str) -> Path:
    """The file to use. Humble has no zones that follow the command, so it gets our other file."""
    if distro == "humble" and given.resolve() == shipped.resolve():
        return shipped.with_name(FOR_HUMBLE)
    values = _section(read_yaml(given), shipped.stem)
    for key in "polygons", "observation_sources":
        listed = values.get(key)
        if not isinstance(listed, list) or not listed:
            raise MotionSegError(
                f"params_file {given} gives the node {shipped.stem} no {key}; start from {shipped}"
            )
        for name in listed:
            if not any(str(other).partition(".")[0] == name for other in values):
                raise MotionSegError(
                    f"params_file {given} lists {name} in {key}, but does not define it"
                )
    return given.expanduser()


def _section(document: Any, node: str, name: str = "") -> dict[str, Any]:
    """The parameters under the node's name or a wildcard, in any namespace."""
    values: dict[str, Any] = {}
    for key, inner in document.items() if isinstance(document, dict) else ():
        if key != "ros__parameters":
            values |= _section(inner, node, str(key).rpartition("/")[2])
        elif name in (node, "*", "**") and isinstance(inner, dict):
            values |= inner
    return values
