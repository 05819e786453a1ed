"""ROS parameter files. The node and the command line both read them here."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import SPECS, checked
from motion_seg_ros.settings.yaml_text import parse_yaml, read_yaml

NODE_NAME = "motion_seg"
SECTION = "ros__parameters"
# Every ROS node has these, so a file may hold them.
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def is_ros_own(name: str) -> bool:
    return name.split(".")[0] in ROS_OWN


def read_values(path: Path, node: str = f"/{NODE_NAME}") -> dict[str, Any]:
    """The unchecked values that a file gives to the node with this full name."""
    document = read_yaml(path)
    sections = sections_of(document, "", path)
    if not sections:
        if document is None or (isinstance(document, dict) and set(document) & set(SPECS)):
            return {str(name): value for name, value in (document or {}).items()}
        raise MotionSegError(f"{path} has no {SECTION!r}; start from config/params.yaml")
    values: dict[str, Any] = {}
    for key in _meant_for(node, list(sections), path):
        values.update({str(name): value for name, value in sections[key].items()})
    return values


def read_params(path: Path) -> dict[str, Any]:
    """A file's values, checked."""
    values = read_values(path)
    try:
        return {
            name: checked(name, value) for name, value in values.items() if not is_ros_own(name)
        }
    except MotionSegError as error:
        raise MotionSegError(f"{path}: {error}") from None


def parse_value(name: str, text: str) -> Any:
    """A value as typed on a command line, checked."""
    is_text = name not in SPECS or isinstance(SPECS[name].default, str)
    return checked(name, text if is_text else parse_yaml(text, f"the value of {name}"))


def dump_params(values: dict[str, Any]) -> str:
    plain = {
        name: list(value) if isinstance(value, tuple) else value for name, value in values.items()
    }
    return yaml.safe_dump({"/**": {SECTION: plain}}, sort_keys=False)


def sections_of(tree: Any, prefix: str, path: Path) -> dict[str, dict[Any, Any]]:
    """Each `ros__parameters` by its node's name. Namespaces may be nested keys."""
    found = {}
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == SECTION:
            if not isinstance(value, (dict, type(None))):
                raise MotionSegError(f"{path}: {SECTION} must hold lines of 'name: value'")
            found[prefix or "/**"] = value or {}
        elif key in SPECS and not isinstance(value, dict) and SECTION in tree:
            raise MotionSegError(f"{path}: {key!r} stands beside {SECTION}; indent it further")
        else:
            found.update(sections_of(value, f"{prefix}/{str(key).strip('/')}", path))
    return found


def _meant_for(node: str, keys: list[str], path: Path) -> list[str]:
    """The sections that apply, weakest first.

    Unlike in ROS, a file still applies to a node that was renamed or put in a namespace, as long
    as only one section can be meant.
    """
    general = [key for key in keys if key == "/**"]
    named = [key for key in keys if key != "/**"]
    matching = sorted((key for key in named if is_for(key, node)), key=lambda key: "*" not in key)
    alike = [key for key in named if key.rsplit("/", 1)[1] in (node.rsplit("/", 1)[1], NODE_NAME)]
    if matching or len(alike) == 1 or len(keys) == 1:
        return general + (matching or alike or named)
    if general:
        return general
    raise MotionSegError(f"{path} is for {', '.join(keys)}; add a section keyed /** or {node}")


def is_for(key: str, node: str) -> bool:
    parts = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(parts.get(part, f"/{re.escape(part)}") for part in key.split("/")[1:])
    return re.fullmatch(pattern, node) is not None
