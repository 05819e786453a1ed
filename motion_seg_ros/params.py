"""Every parameter, once. ROS descriptors, config/params.yaml and the docs page come from here."""

from __future__ import annotations

import difflib
import math
import re
import reprlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from motion_seg_ros.errors import MotionSegError


@dataclass(frozen=True)
class Spec:
    """What a parameter is. Its type is that of its default."""

    default: Any
    help: str
    limits: tuple[float, float] | None = None
    unit: str = ""
    choices: tuple[str, ...] = ()
    restarts: bool = True  # a change forgets the posterior

    @property
    def is_names(self) -> bool:
        """A list of any length, which may also be given as one text with commas."""
        return isinstance(self.default, tuple) and isinstance(self.default[0], str)

    @property
    def allowed(self) -> str:
        """The accepted values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.is_names:
            return "a list of names"
        if isinstance(self.default, tuple):
            return f"a list of {len(self.default)} numbers"
        if self.limits:
            kind = "a whole number" if isinstance(self.default, int) else "a number"
            return f"{kind} from {self.limits[0]} to {self.limits[1]}"
        return "true or false" if isinstance(self.default, bool) else "text"

    def accepts(self, value: Any) -> bool:
        if self.is_names:
            return bool(_names(value)) and all(_names(value))
        if isinstance(self.default, tuple):
            listed = hasattr(value, "__len__") and not isinstance(value, (str, bytes, dict))
            return listed and len(value) == len(self.default) and all(map(_is_number, value))
        if self.limits:
            inside = _is_number(value) and self.limits[0] <= value <= self.limits[1]
            return inside and (isinstance(self.default, float) or value == int(value))
        return isinstance(value, type(self.default)) and value in (self.choices or (value,))


def _names(value: Any) -> tuple[str, ...]:
    """An item that is no text is empty."""
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, (list, tuple)):
        return ()
    return tuple(item.strip() if isinstance(item, str) else "" for item in items)


def _is_number(value: Any) -> bool:
    if isinstance(value, Integral):
        return not isinstance(value, bool) and abs(int(value)) < 2**63
    return isinstance(value, Real) and math.isfinite(value)


def _param(*args: Any, **kwargs: Any) -> Any:
    spec = Spec(*args, **kwargs)
    return field(default=spec.default, metadata={"spec": spec})


def _setting(*args: Any, **kwargs: Any) -> Any:
    """A parameter outside the model, whose change keeps the posterior."""
    return _param(*args, **kwargs, restarts=False)


def _retired(default: bool) -> Any:
    return _setting(default, "No effect.")


class IdleParameterWarning(UserWarning):
    """A parameter was set that has no effect."""


# Switches of release 0.1.0's model. What they turned on is now always on, or needless.
RETIRED = (
    "robust_fit",
    "flow_check",
    "still_camera",
    "magnitude",
    "floor_contact",
    "slow_movers",
    "colour",
    "background_memory",
    "edges",
    "recovery",
)
CPU = "CPUExecutionProvider"
FILES = ("camera_file", "ignore_mask", "detector", "weights")
OURS_ONLY = ("detector", "weigh_rate", "sensitivity", "weights", "runtime", "providers")
PAPERS_ONLY = ("ransac_trials", "ransac_threshold", "otsu_effectiveness", "seed")

PROFILES: dict[str, dict[str, Any]] = {
    "default": {},
    "fast": {"work_pixels": 43200, "weigh_rate": 10.0},
    "paper": {
        "work_pixels": 2100000,
        "max_objects": 100,
        "flow": "smooth",
        "kappa_a": 4.0,
        "kappa_b": 1.0,
        "ransac_trials": 5000,
        **dict.fromkeys(("whole_objects", *RETIRED), False),
    },
}


@dataclass(frozen=True, init=False)
class Params:
    """A profile's values with any overrides: `Params(profile="fast", max_objects=4)`."""

    profile: str = _param("default", "Preset for the other parameters.", choices=tuple(PROFILES))

    # The model
    sensitivity: float = _setting(
        0.5,
        "Higher finds fainter movers and more false positives; lower finds fewer of both.",
        (0.0, 1.0),
    )
    work_pixels: int = _param(
        76800, "Larger images are shrunk to this area first.", (4096, 2100000), "px"
    )
    flow: str = _param(
        "fine",
        "Dense flow for the cues: at the working size, at about half of it, or smoothed.",
        choices=("fine", "coarse", "smooth"),
    )
    weigh_rate: float = _param(
        15.0,
        "Approximate keyframe rate; for frames in between, the last mask is propagated.",
        (5.0, 1000.0),
        "Hz",
    )
    weights: str = _param("", "ONNX file of the likelihood network; empty for the shipped one.")
    runtime: str = _param(
        "auto",
        "What runs the network and the detector. auto: onnxruntime where it works, else OpenCV.",
        choices=("auto", "onnxruntime", "opencv"),
    )
    providers: tuple[str, ...] = _param(
        (CPU,), "onnxruntime's execution providers, the best first."
    )
    kappa_a: float = _param(1.0, "a in the concentration kappa = a r^b.", (0.01, 100.0))
    kappa_b: float = _param(2.0, "b in kappa = a r^b; 0 makes kappa constant.", (0.0, 3.0))
    ransac_trials: int = _param(
        0, "Constrained RANSAC trials on the first frame; 0 fits all pixels.", (0, 100000)
    )
    ransac_threshold: float = _param(
        0.1, "Flow error above which RANSAC counts an outlier.", (0.001, 10.0), "px"
    )
    otsu_effectiveness: float = _param(
        0.6, "The first frame is split until Otsu's effectiveness is below this.", (0.0, 1.0)
    )
    max_objects: int = _param(16, "Most objects tracked at once.", (1, 100))
    seed: int = _param(0, "Seed of RANSAC's random choices.", (0, 2**31 - 1))

    whole_objects: bool = _param(
        True, "Our model, which tracks whole objects; false is the paper's."
    )

    # Camera
    camera_file: str = _setting("", "Calibration YAML. It wins over CameraInfo.")
    rectified: bool = _setting(False, "The images are rectified: use P, not K and D.")
    field_of_view: float = _setting(
        63.25, "Horizontal field of view, used without a calibration.", (5.0, 160.0), "deg"
    )
    crop: tuple[float, ...] = _param(
        (0.0, 0.0, 0.0, 0.0),
        "x, y, width, height of the part to segment, in pixels or fractions up to 1. Zeros: all.",
    )
    image_up: str = _setting(
        "auto",
        "The image's edge that is up in the world. auto: from the extrinsics, else the top.",
        choices=("auto", "top", "left", "right", "bottom"),
    )
    ignore_mask: str = _param("", "Image that is non-zero on pixels to ignore, such as the robot.")
    frame_rate: float = _setting(
        30.0, "Assumed for frames that carry no time.", (0.1, 1000.0), "Hz"
    )
    max_gap: float = _setting(1.0, "A larger jump between stamps starts again.", (0.01, 60.0), "s")

    # Other sensors
    use_imu: bool = _setting(True, "Use the IMU as a rotation hint.")
    imu_orientation: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0, 0.0),
        "Quaternion x, y, z, w of the IMU in the optical frame. Zeros: from Kalibr or tf.",
    )
    imu_time_offset: float = _setting(
        0.0,
        "Added to IMU stamps to put them on the camera's clock. 0: from Kalibr.",
        (-5e9, 5e9),
        "s",
    )
    use_depth: bool = _setting(True, "Use the depth image.")
    use_odom: bool = _setting(True, "Use odometry for the length of each step.")
    use_lidar: bool = _setting(True, "Use a 2D lidar for the movers' ranges.")
    use_plan: bool = _setting(True, "Judge movers against the path on `plan`, for the speed limit.")
    detector: str = _param(
        "",
        "ONNX file of an object detector, whose boxes are a hint: FastestDet, YOLOX, YOLOv5 to 26.",
    )
    detector_rate: float = _param(
        7.5, "How often the detector runs, by the stamps.", (0.1, 100.0), "Hz"
    )
    use_detections: bool = _setting(True, "Use the boxes on `detections`, unless detector is set.")
    sensor_wait: float = _setting(
        0.02, "Longest that the node holds a frame for its other sensors.", (0.0, 1.0), "s"
    )

    # Obstacles
    base_frame: str = _setting(
        "base_link", "Frame of the scan and the clouds: x forward, y left, z up."
    )
    base_height: float = _setting(
        0.0, "Height of base_frame above the floor. 0: from base_footprint in tf.", (-5.0, 5.0), "m"
    )
    camera_position: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0), "x, y, z of the camera in base_frame. Zeros: from tf.", unit="m"
    )
    camera_rpy: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0),
        "Roll, pitch, yaw that go with camera_position. Zeros look ahead; +pitch looks down.",
        unit="rad",
    )
    camera_axes: str = _setting(
        "auto",
        "Axes of the frame that images are stamped with: z forward, or x forward as in simulators.",
        choices=("auto", "optical", "body"),
    )
    scan_range: float = _setting(10.0, "The scan's range_max.", (0.5, 100.0), "m")
    hold_time: float = _setting(
        3.0,
        "How long a mover that has stopped stays in the scan and the objects.",
        (0.0, 600.0),
        "s",
    )
    forecast_time: float = _setting(1.5, "How far ahead the forecast looks.", (0.0, 10.0), "s")
    robot_radius: float = _setting(
        0.3, "For the time to contact and the speed limit.", (0.0, 10.0), "m"
    )
    braking: float = _setting(
        1.5, "The robot's deceleration, for the speed limit.", (0.1, 20.0), "m/s^2"
    )
    top_speed: float = _setting(
        1.5,
        "The controller's own speed. No limit above it is published, and it is 100 percent.",
        (0.05, 20.0),
        "m/s",
    )

    # Static mask
    mask_margin: int = _setting(
        6, "Movers are grown by this in the static mask and the static depth.", (0, 200), "px"
    )
    invert_static_mask: bool = _setting(
        False, "The static mask is 0 on the static scene and 255 elsewhere, not the reverse."
    )

    # Node
    reliability: str = _setting(
        "auto",
        "Reliability of the input subscriptions; auto follows each publisher.",
        choices=("auto", "reliable", "best_effort"),
    )
    threads: int = _setting(0, "OpenCV threads in the node; 0 is one a core.", (0, 64))

    # Retired
    robust_fit: bool = _retired(True)
    flow_check: bool = _retired(True)
    still_camera: bool = _retired(True)
    magnitude: bool = _retired(True)
    floor_contact: bool = _retired(False)
    slow_movers: bool = _retired(True)
    colour: bool = _retired(True)
    background_memory: bool = _retired(True)
    edges: bool = _retired(True)
    recovery: bool = _retired(True)

    def __init__(self, profile: str = "default", **overrides: Any) -> None:
        values = {name: spec.default for name, spec in SPECS.items()}
        values.update(PROFILES[checked("profile", profile)], profile=profile)
        values.update({name: checked(name, value) for name, value in overrides.items()})
        self.__dict__.update(values)
        for text in idle_warnings(self):
            warnings.warn(text, IdleParameterWarning, stacklevel=2)

    def as_dict(self) -> dict[str, Any]:
        """All values, as YAML and JSON hold them."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in self.__dict__.items()}


SPECS: dict[str, Spec] = {entry.name: entry.metadata["spec"] for entry in fields(Params)}
SENSOR_NAMES = [name.removeprefix("use_") for name in SPECS if name.startswith("use_")]


def idle_warnings(params: Params) -> list[str]:
    """A line for each parameter that differs from its profile's value, to no effect."""
    reasons = dict.fromkeys(RETIRED, "no longer has an effect")
    if params.whole_objects:
        reasons.update(dict.fromkeys(PAPERS_ONLY, "has an effect only in the paper's model"))
    else:
        reasons.update(dict.fromkeys(OURS_ONLY, "has no effect in the paper's model"))
    preset = PROFILES[params.profile]
    return [
        f"parameter {name!r} {reason}, and can be removed"
        for name, reason in reasons.items()
        if getattr(params, name) != preset.get(name, SPECS[name].default)
    ]


def checked(name: str, value: Any) -> Any:
    """`value` in the parameter's own type, or an error that names what is wrong."""
    if name not in SPECS:
        nearest = difflib.get_close_matches(str(name), SPECS, n=1, cutoff=0)[0]
        raise MotionSegError(f"unknown parameter {name!r}; the nearest known one is {nearest!r}")
    spec = SPECS[name]
    if not spec.accepts(value):
        quoted = _is_quoted(value, spec)
        remedy = "; it is text because of its quotes, so remove them" if quoted else ""
        raise MotionSegError(
            f"parameter {name!r} must be {spec.allowed}, not {reprlib.repr(value)}{remedy}"
        )
    if spec.is_names:
        return _names(value)
    if isinstance(spec.default, tuple):
        return tuple(float(number) for number in value)
    return type(spec.default)(value)


def _is_quoted(value: Any, spec: Spec) -> bool:
    """Whether it is, or holds, text that reads as numbers or as a truth value."""
    texts = [
        item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)
    ]
    plain = r"true|false|[-+\[\], .e]*\d[-+\[\], .e\d]*"
    return not isinstance(spec.default, str) and any(re.fullmatch(plain, t.lower()) for t in texts)


@contextmanager
def idle_parameters_reported(report: Callable[[str], None]) -> Iterator[None]:
    """Within this, each IdleParameterWarning goes to `report`, and only once."""
    reported = set[str]()
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category is not IdleParameterWarning:
            show(message, category, *rest, **more)
        elif str(message) not in reported:
            reported.add(str(message))
            report(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", IdleParameterWarning)
        warnings.showwarning = route
        yield
