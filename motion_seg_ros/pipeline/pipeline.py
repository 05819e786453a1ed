"""One camera's stream of messages, turned into one Output a frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from motion_seg_ros.avoidance.limit import BLIND, CRAWL, IMPLAUSIBLE, NO_EXTRINSICS, NO_MASK, Limit
from motion_seg_ros.avoidance.obstacles import Obstacles, obstacles_of
from motion_seg_ros.avoidance.scan import Scan, wall
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.executors import NO_EXECUTORS, Executors
from motion_seg_ros.core.flow.boxes import BOX_LIFETIME
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.keyframes import SKIPPED, KeyframeScheduler
from motion_seg_ros.core.preprocess.images import checked_image
from motion_seg_ros.core.types.inputs import InputImage, Inputs, Interval, Measurements
from motion_seg_ros.core.types.model_interface import Model
from motion_seg_ros.core.types.result import Result, Status, relabelled
from motion_seg_ros.core.types.segmentation import ExtrinsicsEvidence, FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import SPECS, Params
from motion_seg_ros.pipeline.camera_faults import CameraFaults
from motion_seg_ros.pipeline.consistency import CameraConsistency
from motion_seg_ros.pipeline.extrinsics import Extrinsics, pose_from_params
from motion_seg_ros.pipeline.intrinsics import CameraView, Intrinsics
from motion_seg_ros.pipeline.occlusion_monitor import OcclusionMonitor
from motion_seg_ros.pipeline.regions import ImageRegions
from motion_seg_ros.pipeline.resources import Resources
from motion_seg_ros.pipeline.sources.depth import DepthImage, DepthSensor
from motion_seg_ros.pipeline.sources.plan import PlanSensor
from motion_seg_ros.pipeline.sources.registry import SENSORS
from motion_seg_ros.pipeline.sources.sensor import FrameContext, SensorContext
from motion_seg_ros.pipeline.supervisor import Supervisor
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.sensors.plausibility import mounting_fault
from motion_seg_ros.sensors.stamps import SECOND, Order, Timeline
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.obstacle_tracker import ObstacleTracker

LEFT_OUT = (*SKIPPED, Status.LATE, Status.BAD_FRAME)
SLOW_DETECTOR = "the detector's boxes come {:.1f} s late, so they help little; use a smaller model"
INFRARED_DOTS = (
    "the image shows the dots of an infrared emitter, which hide small movers; "
    "turn the emitter off, or use the colour image"
)
NO_METRES = "no scan and no tracks in metres: "
UNTIMED = "stamps do not advance: running in arrival order at frame_rate, without gyro or odometry"


@dataclass(frozen=True)
class Output:
    stamp: int
    frame_id: str
    result: Result
    image: Array | None = None
    view: CameraView | None = None
    dt: float = 0.0  # s that the result's rotation took
    obstacles: Obstacles | None = None  # None when the mask is unknown
    seconds: float = 0.0  # processing time, without decoding
    guard: Scan | None = None  # the scan with a wall where it is blind, or all wall without one
    limit: Limit = field(default_factory=lambda: Limit(CRAWL))
    top_speed: float = Params.top_speed  # m/s: 100 percent of the limit
    deferred: bool = False  # it was due to be a keyframe, but the node had fallen behind
    regions: ImageRegions | None = None  # None when the mask is unknown
    depths: tuple[DepthImage, ...] = ()  # those that came since the last frame

    @property
    def scan(self) -> Scan | None:
        return self.obstacles.scan if self.obstacles else None


class Pipeline:
    """It is not thread-safe."""

    def __init__(
        self,
        params: Params,
        warn: Callable[[str], None],
        model: Model | None = None,
        executors: Executors = NO_EXECUTORS,
    ) -> None:
        self.topic = ""  # of the images, which picks a camera from a file of several
        self.wants_scan = True  # or else missing extrinsics are no problem
        self.rear = False  # the side of the wall while the extrinsics are unknown
        self.warnings = WarningLog(warn)
        self.extrinsics = Extrinsics(self.warnings)
        self._consistency = CameraConsistency(self.warnings)
        self._context = SensorContext(
            params, Resources(params), self.warnings, self.extrinsics, self._consistency
        )
        self.sensors = [kind(self._context) for kind in SENSORS]
        self._sensor_of = {feed: sensor for sensor in self.sensors for feed in sensor.feeds}
        self._plan = next(sensor for sensor in self.sensors if isinstance(sensor, PlanSensor))
        self._depth = next(sensor for sensor in self.sensors if isinstance(sensor, DepthSensor))
        self._executors = executors
        self._core = self._new_core(model)
        self._camera_faults = CameraFaults(self.warnings)
        self._occlusion = OcclusionMonitor(self.warnings)
        self._timeline = Timeline()
        self._tracker = ObstacleTracker(self._with_ranges)
        self.supervisor = Supervisor()
        self._camera_info: Any = None
        self._camera: Camera | None = None  # of the last image
        self._last_output: Output | None = None  # which a repeated frame gets again
        self._report_runtime()

    @property
    def params(self) -> Params:
        return self._context.params

    @property
    def resources(self) -> Resources:
        return self._context.resources

    @property
    def intrinsics(self) -> Intrinsics:
        return self.resources.intrinsics

    def configure(self, params: Params, resources: Resources) -> None:
        """Change the parameters. The posterior survives unless the model itself changes."""
        changed = [name for name in SPECS if getattr(params, name) != getattr(self.params, name)]
        self._context.params = params
        self._context.resources = resources
        self._report_runtime()
        if any(name.startswith("imu_") for name in changed):
            self._core.model.reset_sensors()
        if {"camera_position", "camera_rpy", "base_frame"}.intersection(changed):
            self.extrinsics.tilt.reset()
            self._sensor_of["lidar"].reset()  # it corrected the old height
            self._sensor_of["odom"].reset()  # it confirmed the old height
            self._tracker.remount()
        if any(SPECS[name].restarts for name in changed):
            self._core.reset()  # ends its jobs
            self._core = self._new_core(None)
            self.reset()

    def _report_runtime(self) -> None:
        problem = self.resources.runtime_problem
        self.warnings.set_active("runtime", problem, bool(problem))

    def resume(self) -> None:
        """After a pause, which is no jump of the stamps."""
        self._timeline = Timeline()
        self.reset()

    def reset(self) -> None:
        self._core.reset()
        for sensor in self.sensors:
            sensor.reset()
        self._consistency.reset()
        self._tracker.reset()

    def add(self, feed: str, message: Any, arrival: int | None = None) -> None:
        """Take in a message of one of FEEDS. `arrival` is on the clock of `ImageSample.arrival`."""
        if feed in self._sensor_of:
            self._sensor_of[feed].add(feed, message, arrival)
        elif feed == "camera_info":
            self._camera_info = message
        else:
            self.extrinsics.tree.add(message, static=feed == "tf_static")

    def awaits_sensors(self, sample: ImageSample) -> bool:
        """Whether waiting a little would bring more of what belongs to this frame."""
        if self.extrinsics.tree.awaited(sample.frame_id, self.params.base_frame, sample.stamp):
            return True
        return any(sensor.awaited(sample.stamp) for sensor in self.sensors)

    def wall(self) -> Scan:
        """What the guard shows while the mask is unknown."""
        pose = self.extrinsics.nominal or pose_from_params(self.params)
        if pose and mounting_fault(pose, 0):
            pose = Pose(pose.rotation, np.zeros(3))
        return wall(self._camera, pose, self.params.scan_range, self.rear)

    def without_frame(self, stamp: int) -> Output:
        """What to publish while no frame comes. Any thread may call it."""
        output = Output(stamp, "", Result(Status.BLANK))
        return self._guarded(output, self.supervisor.silence(self.params))

    def process(self, sample: ImageSample) -> Output:
        output = self._decode_and_segment(sample)
        return self._guarded(output, self._supervise(output))

    def _supervise(self, output: Output) -> Limit:
        supervisor = self.supervisor
        if output.result.status in LEFT_OUT:
            return supervisor.skipped(output.stamp, self.params)
        if output.obstacles is None:
            return supervisor.unknown(output.stamp, NO_MASK, self.params)
        if output.scan and self.extrinsics.floor_plane:
            plan = self._plan.ahead
            return supervisor.scanned(output.stamp, output.obstacles, plan, output.dt, self.params)
        is_known = self.extrinsics.nominal or self.extrinsics.fault
        return supervisor.unknown(
            output.stamp, IMPLAUSIBLE if is_known else NO_EXTRINSICS, self.params
        )

    def _guarded(self, output: Output, limit: Limit) -> Output:
        guard = output.obstacles.guard if output.obstacles else None
        # Where only some bearings are blind, the frame's own guard has its wall just there.
        if limit.is_withheld and not (guard and limit.reason == BLIND):
            guard = self.wall().nearer(guard)
        return replace(output, guard=guard, limit=limit, top_speed=self.params.top_speed)

    def _new_core(self, model: Model | None) -> KeyframeScheduler:
        return KeyframeScheduler(
            self.params,
            self.resources.ignore,
            model=model,
            detector=self.resources.detector,
            executors=self._executors,
            likelihood=self.resources.network,
        )

    def _decode_and_segment(self, sample: ImageSample) -> Output:
        try:
            image = checked_image(sample.decode())
            view = self._view_of(image, sample.frame_id)
        except MotionSegError as error:
            self.warnings.report("image", f"frame skipped: {error}")
            return Output(sample.stamp, sample.frame_id, Result(Status.BAD_FRAME))
        self.warnings.clear("image")
        if self._check_stamp(sample.stamp) == Order.LATE:
            return Output(sample.stamp, sample.frame_id, Result(Status.LATE), image, view)
        start = time.perf_counter()
        output = self._segment(sample, image, view)
        seconds = time.perf_counter() - start
        return replace(output, seconds=seconds, depths=self._depth.take_due(sample, view))

    def _view_of(self, image: Array, frame_id: str) -> CameraView:
        self.intrinsics.select_camera(self.topic, self.warnings)
        self._camera_faults.update_image(image, frame_id, any(self.params.crop))
        view = self.intrinsics.view(image.shape, self._camera_info, self.warnings)
        self._camera = view.camera
        return view

    def _check_stamp(self, stamp: int) -> Order:
        order = self._timeline.advance(stamp, self.params.max_gap)
        if order == Order.LATE:
            self.warnings.log_event("frame dropped: it is stamped earlier than the one before")
        elif order == Order.JUMP:
            last = self._core.history.stamp
            gap = "" if last is None else f" by {(stamp - last) / SECOND:+.2f} s"
            self.warnings.log_event(
                f"stamps jumped{gap}, so starting again; a slow camera needs a larger max_gap"
            )
            self.reset()
        return order

    def _segment(self, sample: ImageSample, image: Array, view: CameraView) -> Output:
        last = self._core.history.stamp
        span = (last, sample.stamp) if last is not None and last < sample.stamp else None
        inputs = self._gather_inputs(image, FrameContext(sample, view, span))
        outcome = self._core.step(inputs)
        status = outcome.result.status
        output = Output(sample.stamp, sample.frame_id, outcome.result, image, view, inputs.dt)
        self._camera_faults.update_status(status)
        self._occlusion.update(outcome, image, inputs.dt)
        if found := outcome.segmentation:
            regions = ImageRegions(found.frame.usable, found.occlusion, outcome.turns, view.crop)
            output = replace(output, regions=regions)
        if status == Status.REPEATED and (before := self._last_output):
            result = replace(before.result, status=status)
            return replace(output, result=result, dt=before.dt, obstacles=before.obstacles)
        if outcome.segmentation is None:
            if status not in SKIPPED:
                self._tracker.coast(inputs.interval)
            return output
        self.warnings.set_active("stamps", UNTIMED, span is None)
        if not outcome.suspect:
            self._validate_sensors(inputs, outcome)
        self._last_output = self._with_obstacles(output, inputs, outcome)
        return self._last_output

    def _gather_inputs(self, image: Array, frame: FrameContext) -> Inputs:
        sample = frame.sample
        view = frame.view
        span = frame.span
        self.extrinsics.advance(sample.frame_id, sample.stamp, self.params)
        calibrated = self.intrinsics.source != "field_of_view"
        seconds = (span[1] - span[0]) / SECOND if span else 1 / self.params.frame_rate
        inputs = Inputs(
            InputImage(
                image, view.crop, view.camera, calibrated, self.extrinsics.up_edge, sample.stamp
            ),
            Interval(seconds, gyro_rotation=None, odometry=None),
            Measurements(gyro=None, floor=self.extrinsics.floor_plane, depth=None, boxes=None),
            self.params.sensitivity,
            sample.behind,
        )
        for sensor in self.sensors:
            inputs = sensor.measure(inputs, frame)
        return inputs

    def _validate_sensors(self, inputs: Inputs, outcome: FrameResult) -> None:
        assert outcome.segmentation is not None
        nominal = self.extrinsics.nominal
        up = nominal.rotation[2] if nominal else -outcome.turns.axes[1]
        self._consistency.update_rotation(outcome.motion.rotation, inputs.interval, up)
        self._context.gyro = self._core.gyro
        for sensor in self.sensors:
            sensor.validate(inputs, outcome)
        self._update_extrinsics(outcome.segmentation.extrinsics, outcome)
        self.warnings.set_active("dots", INFRARED_DOTS, outcome.segmentation.infrared_dots)
        latency = self._core.detector.latency if self._core.detector else 0
        too_slow = latency > BOX_LIFETIME / 2 + inputs.dt
        self.warnings.set_active("detector", SLOW_DETECTOR.format(latency), too_slow)

    def _update_extrinsics(self, evidence: ExtrinsicsEvidence, outcome: FrameResult) -> None:
        self._consistency.update_floor(evidence.upside_down)
        before = self.extrinsics.tilt.correction
        self.extrinsics.update(outcome.motion.direction, evidence.rotated(outcome.turns.inverse))
        axes = outcome.turns.axes
        self._tracker.correct_extrinsics(axes @ before.T @ self.extrinsics.tilt.correction @ axes.T)

    def _with_obstacles(self, output: Output, inputs: Inputs, outcome: FrameResult) -> Output:
        assert outcome.segmentation is not None
        camera = self.extrinsics.camera
        missing = self.wants_scan and camera is None and not self.extrinsics.fault
        self.warnings.set_active("scan", NO_METRES + self.extrinsics.missing, missing)
        fault = self.extrinsics.fault or (self.intrinsics.fault if camera else "")
        self.warnings.set_active("implausible", f"no scan: {fault}", bool(fault))
        if fault or self._consistency.is_flipped:
            camera = None
        for sensor in self.sensors:
            inputs = sensor.accepted(inputs)
        tracked = self._tracker.update(outcome, inputs, camera, self.extrinsics.floor, self.params)
        obstacles = obstacles_of(tracked, outcome, self.params)
        result = relabelled(output.result, tracked.instances)
        return replace(output, result=result, obstacles=obstacles, deferred=outcome.deferred)

    def _with_ranges(self, detections: list[Detection], step: BaseStep) -> list[Detection]:
        for sensor in self.sensors:
            detections = sensor.with_ranges(detections, step)
        return detections
