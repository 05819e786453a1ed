"""A world's clip: the model's inputs for each frame, and the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid, resize, warp
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.inputs import InputImage, Inputs, Interval, Measurements
from training.world.occluders import ATTACHED, BLIND
from training.world.optics import CameraOptics
from training.world.optional_inputs import OptionalInputs
from training.world.renderer import Renderer
from training.world.sensor import ImageSensor
from training.world.textures import Random
from training.world.world import World

SHAPES = (240, 320), (208, 368), (176, 240)  # the working sizes of 4:3, of 16:9 and of `fast`
STAMP_JITTER = 0.15  # of a frame's time, in some clips
ATTACHED_RANGE = 0.4  # m


@dataclass(frozen=True)
class TrainingFrame:
    inputs: Inputs
    truth: Array  # uint8: the fraction of each pixel that moves, 0 to 255
    things: Array  # uint8: the number of the thing that each pixel shows
    occlusion: Array  # (3, H / 4, W / 4): how far it is blind, under dirt, and under a load
    foot_votes: Array  # (2, H / 4, W / 4): the offset in px to the floor under that object


def clip(world: World, renderer: Renderer) -> Iterator[TrainingFrame]:
    random = world.random
    shape = _shape(random, world.kind)
    optics = CameraOptics(world, shape)
    sensor = ImageSensor(world, shape)
    optional = OptionalInputs(world, optics.camera)
    jitter = STAMP_JITTER * world.chance(0.15)
    renderer.load(world)
    moves, positions = _things(world)
    for frame, time in enumerate(world.times):
        pinhole = optics.pinhole(frame)
        source, motion_blur = optics.source(frame)
        ideal = renderer.draw(frame, pinhole)
        image, occlusion = sensor.capture(optics.light(ideal, source, motion_blur), time)
        numbers = cv2.extractChannel(ideal, 3)
        visible = np.maximum(occlusion[BLIND], occlusion[ATTACHED]) < 0.7
        things = warp(numbers, source, cv2.INTER_NEAREST) * visible
        depth = None
        if optional.has_depth:
            metres = warp(renderer.depth(pinhole), source, cv2.INTER_NEAREST)
            depth = optional.depth(
                frame, np.where(occlusion[ATTACHED] > 0.5, ATTACHED_RANGE, metres)
            )
        dt = float(world.times[1] * (1 + jitter * random.uniform(-1, 1)))
        inputs = Inputs(
            InputImage(image, Crop.of(shape), optional.camera, optional.calibrated, "top", None),
            Interval(dt, None, optional.odometry(frame)),
            Measurements(None, optional.floor, depth, optional.detections(frame, things)),
            sensitivity=0.5,
            behind=False,
        )
        feet = optics.pixels(positions[frame], frame)[:, things[2::4, 2::4]]
        yield TrainingFrame(
            inputs,
            warp(cv2.LUT(numbers, moves[frame]), source) * visible,
            things,
            np.array([resize(layer, feet.shape[1:], cv2.INTER_AREA) for layer in occlusion]),
            feet - (4 * pixel_grid(feet.shape[1:]) + 1.5),
        )


def _shape(random: Random, kind: str) -> tuple[int, int]:
    if kind != "filming" and random.random() < 0.2:
        return SHAPES[2]
    return SHAPES[random.random() < (0.3 if kind in ("robot", "handheld") else 0.7)]


def _things(world: World) -> tuple[Array, Array]:
    """By frame and number: 255 where it moves, and (T, 3, 256) its place on the floor."""
    moves = np.zeros((len(world.times), 256), np.uint8)
    positions = np.zeros((len(world.times), 3, 256))
    for number, thing in enumerate(world.things, 1):
        moves[:, number] = 255 * thing.moves
        positions[:, :, number] = thing.pose[..., 3]
    return moves, positions
