"""The parameter file of Nav2's collision monitor. With a wrong one it would idle in silence."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.settings.param_file import is_for, sections_of
from motion_seg_ros.settings.yaml_text import read_yaml

NAME = "mover_monitor"  # Jazzy's own is collision_monitor, and its parameters must stay its own
USUAL = "forecast_monitor.yaml"
WITH_ZONES = "mover_monitor.yaml"
OURS = "motion_seg/"
# Nav2 reads these as floats, and refuses a whole number.
FLOATS = (
    "radius slowdown_ratio time_before_collision simulation_time_step transform_tolerance "
    "source_timeout stop_pub_timeout linear_limit angular_limit linear_min linear_max theta_min "
    "theta_max direction_start_angle direction_end_angle min_height max_height"
)
CHOICES: dict[str, dict[str, tuple[str, ...]]] = {
    "polygons": {
        "type": ("polygon", "circle", "velocity_polygon"),
        "action_type": ("stop", "slowdown", "limit", "approach", "none"),
    },
    "observation_sources": {"type": ("scan", "pointcloud", "range", "polygon", "costmap")},
}
NOT_ON_HUMBLE = ("velocity_polygon", "limit", "none")

Values = dict[str, Any]  # by their dotted names


def monitor_file(given: Path, shipped: Path, distro: str) -> Path:
    """The file to use. Humble has no zones that follow the command, so it gets our usual file."""
    zoned = distro == "humble" and given.resolve() == shipped.with_name(WITH_ZONES).resolve()
    return shipped.with_name(USUAL) if zoned else given.expanduser()


def monitor_values(file: Path, namespace: str, distro: str) -> Values:
    """What the monitor will get from the file, or an error that names what it would refuse."""
    node = "/".join(["", *filter(None, [namespace.strip("/"), NAME])])
    sections = sections_of(read_yaml(file), "", file).items()
    values = dict(pair for key, own in sections if is_for(key, node) for pair in _dotted(own))
    if fault := next(_faults(values, distro), None):
        raise MotionSegError(f"params_file {file} {fault}")
    return values


def for_cameras(values: Values, cameras: list[str]) -> Values:
    """What to add, so that each source on one of our topics becomes one for each camera."""
    ours = [
        n for n in values["observation_sources"] if str(values.get(f"{n}.topic")).startswith(OURS)
    ]
    if not cameras:
        return {}
    if not ours:
        raise MotionSegError(f"cameras:= needs a source whose topic starts with {OURS}")
    copies = {name: {f"{name}_{n}": one for n, one in enumerate(cameras, 1)} for name in ours}
    added: Values = {}
    for key, value in values.items():
        source, _, rest = key.partition(".")
        for copy, camera in copies.get(source, {}).items():
            added[f"{copy}.{rest}"] = f"{camera.rstrip('/')}/{value}" if rest == "topic" else value
        if key == "observation_sources" or rest == "sources_names":
            added[key] = [copy for name in value for copy in copies.get(name, [name])]
    return added


def _faults(values: Values, distro: str) -> Iterator[str]:
    for key, choices in CHOICES.items():
        listed = values.get(key)
        if not isinstance(listed, list) or not listed:
            yield f"gives the node {NAME} no {key}; put them under /**, as in our {USUAL}"
            return
        for name in listed:
            if not any(other.startswith(f"{name}.") for other in values):
                yield f"lists {name} in {key}, but does not define it"
            for field, known in choices.items():
                known = tuple(k for k in known if distro != "humble" or k not in NOT_ON_HUMBLE)
                usual = "scan" if key == "observation_sources" else None
                if (value := values.get(f"{name}.{field}", usual)) not in known:
                    yield f"has {value!r} as {name}.{field}; give one of {', '.join(known)}"
    for key, value in values.items():
        if key.rpartition(".")[2] in FLOATS.split() and not isinstance(value, float):
            yield f"has {value!r} as {key}; Nav2 needs a number with a point, such as 3.0"


def _dotted(values: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items() if isinstance(values, dict) else ():
        yield from (
            _dotted(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else [(f"{prefix}{key}", value)]
        )
