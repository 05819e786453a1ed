"""Launch arguments that stay our own when a launch file is included beside Nav2's.

launch keeps one table of arguments for a file and all that it includes, and Nav2's files have
`params_file`, `namespace` and `use_sim_time` too.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.settings.yaml_text import read_yaml

SHARED = ("params_file", "namespace", "use_sim_time")
NAV2_ARGUMENT = "autostart"  # every launch file of Nav2's declares it
NAV2_SECTIONS = {"controller_server", "bt_navigator", "amcl", "collision_monitor", "local_costmap"}


def own_arguments(
    arguments: dict[str, tuple[str, str]], actions: Callable[[dict[str, str]], list[Any]]
) -> LaunchDescription:
    """`arguments` holds each one's default and description. `actions` is given their values."""
    passed, before = _include()

    def start(context: LaunchContext) -> list[Any]:
        given = {name: context.launch_configurations[name] for name in arguments}
        if _nav2_in_scope(before):
            given.update({name: arguments[name][0] for name in SHARED if name not in passed})
        return actions(given)

    def restore(context: LaunchContext) -> None:
        for name in passed.intersection(arguments):
            context.launch_configurations.pop(name, None)
            context.launch_configurations.update({name: before[name]} if name in before else {})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    scoped = GroupAction([*declared, OpaqueFunction(function=start)])
    return LaunchDescription([scoped, OpaqueFunction(function=restore)])


def is_true(text: str) -> bool:
    return text.lower() in ("true", "1", "yes", "on")


def _include() -> tuple[set[str], dict[str, Any]]:
    """The names that were passed to this file, and the launch configurations before that.

    launch's public interface gives neither: IncludeLaunchDescription overwrites the parent's values
    before any action of the included file runs, and loads that file without a context. But the
    including action is among our callers, and has not yet written. Where it is not found, the
    configurations are taken as they are.
    """
    for caller in inspect.stack(0):
        action, context = (caller.frame.f_locals.get(name) for name in ("self", "context"))
        if isinstance(action, IncludeLaunchDescription):
            if not isinstance(context, LaunchContext):
                break  # someone is only listing the arguments
            names = (normalize_to_list_of_substitutions(n) for n, _ in action.launch_arguments)
            passed = {perform_substitutions(context, name) for name in names}
            return passed, dict(context.launch_configurations)
    return set(), {}


def _nav2_in_scope(table: dict[str, Any]) -> bool:
    """If not, what the table holds is a parent's, and is meant for us."""
    with suppress(MotionSegError, LookupError, TypeError):
        if NAV2_SECTIONS.intersection(read_yaml(Path(table["params_file"]))):
            return True
    return NAV2_ARGUMENT in table
