"""Brings an input image to the working size, and decides whether it is a new, intact frame."""

from __future__ import annotations

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.preprocess.images import working_shape
from motion_seg_ros.core.preprocess.repeats import RepeatDetector
from motion_seg_ros.core.preprocess.tears import TearDetector
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import InputImage, Interval
from motion_seg_ros.core.types.result import Status


class Preprocessor:
    def __init__(self, work_pixels: int, block: int, ignore: Array | None) -> None:
        self._work_pixels = work_pixels
        self._block = block
        self._ignore = ignore
        self.restart()

    def restart(self) -> None:
        """A new scene begins."""
        self._repeats = RepeatDetector()
        self._tears = TearDetector()

    @property
    def possibly_frozen(self) -> bool:
        return self._repeats.suspect

    def frame(self, image: InputImage, previous: Frame | None) -> Frame:
        pixels = image.crop.cut(image.pixels)
        height, width = working_shape(pixels.shape, self._work_pixels, self._block)
        camera = image.camera.resized(width, height)
        if previous is not None and previous.camera == camera:
            camera = previous.camera  # its rays are cached
        ignore = None if self._ignore is None else image.crop.cut(self._ignore)
        return Frame.of(pixels, camera, ignore)

    def classify(self, frame: Frame, previous: Frame | None, interval: Interval) -> Status:
        """OK for a frame that can be segmented against `previous`, the last one that was OK."""
        if previous is None or not frame.comparable_with(previous):
            return Status.FIRST_FRAME
        status = self._repeats.classify(frame, previous, interval)
        if status == Status.OK and self._tears.is_torn(frame, previous, interval.seconds):
            return Status.TORN
        return status

    def update(self, motion: Motion, dt: float) -> None:
        """With the ego-motion that was found for the last frame that was OK."""
        self._repeats.update(motion, dt)
