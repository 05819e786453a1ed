"""The node's ROS parameters, declared from params.py."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import FILES, SPECS, Params, Spec, checked
from motion_seg_ros.pipeline.resources import Resources
from motion_seg_ros.settings.param_file import is_ros_own, read_values


class NodeParameters:
    def __init__(self, node: Node, files: list[Path], changed: Callable[[Params], None]) -> None:
        self.refused: list[str] = []  # what was wrong at start-up
        self._node = node
        self._changed = changed
        self._overrides: dict[str, Any] = {}  # what the user set; the rest follows the profile
        self._publishing = False
        self._published = True
        for name, value in self._given(files).items():
            self._accept(name, value)
        self.params = Params(**self._overrides)
        for name, value in self.params.as_dict().items():
            node.declare_parameter(name, value, descriptor(SPECS[name]), ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)

    def publish_values(self) -> None:
        """Let `ros2 param get` see what a new profile changed. Humble has no post-set callback."""
        if not self._published:
            self._publishing = self._published = True
            values = self.params.as_dict()
            self._node.set_parameters_atomically(
                [Parameter(name, value=values[name]) for name in values]
            )
            self._publishing = False

    def _given(self, files: list[Path]) -> dict[str, Any]:
        """The files in order, and then -p, which wins wherever it stands."""
        values: dict[str, Any] = {}
        for file in files:
            try:
                values.update(read_values(file, self._node.get_fully_qualified_name()))
            except MotionSegError as error:
                self._refuse(f"{error}; going on without this file")
        # rclpy has no public way to see an override that nobody declares, such as a misspelt one.
        values.update(
            {name: given.value for name, given in self._node._parameter_overrides.items()}
        )
        return values

    def _accept(self, name: str, value: Any) -> None:
        if name == "use_sim_time" and isinstance(value, bool):
            self._node.set_parameters([Parameter(name, value=value)])
        elif name == "use_sim_time":
            self._refuse(f"parameter 'use_sim_time' must be true or false, not {value!r}")
        elif not is_ros_own(name):
            try:
                checked(name, value)
                if name in FILES:
                    Resources(Params(**{name: value}))
                self._overrides[name] = value
            except MotionSegError as error:
                self._refuse(f"{error}; going on without it")

    def _refuse(self, text: str) -> None:
        self.refused.append(text)
        self._node.get_logger().error(text)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        ours = {
            parameter.name: parameter.value for parameter in parameters if parameter.name in SPECS
        }
        if ours and not self._publishing:
            try:
                params = Params(**{**self._overrides, **ours})
                self._changed(params)
            except MotionSegError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._overrides.update(ours)
            self.params = params
            self._published = False
        return SetParametersResult(successful=True)


def descriptor(spec: Spec) -> ParameterDescriptor:
    # Typing is dynamic so that 4 may stand for 4.0; `checked` refuses what is really wrong.
    unit = f" [{spec.unit}]" if spec.unit else ""
    described = ParameterDescriptor(
        description=spec.help + unit, additional_constraints=spec.allowed, dynamic_typing=True
    )
    if spec.limits and isinstance(spec.default, int):
        described.integer_range = [IntegerRange(from_value=spec.limits[0], to_value=spec.limits[1])]
    elif spec.limits:
        described.floating_point_range = [
            FloatingPointRange(from_value=spec.limits[0], to_value=spec.limits[1])
        ]
    return described
