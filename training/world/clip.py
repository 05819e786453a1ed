"""A seed's clip: what the model would be told of each frame, and the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, warp
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.observation import Observation
from training.world.inputs import Inputs
from training.world.layout import KINDS, VIEWS, make_world
from training.world.optics import Optics
from training.world.renderer import Renderer

RATES = {5: 0.06, 8: 0.06, 10: 0.2, 15: 0.47, 20: 0.07, 30: 0.12, 60: 0.02}  # Hz, and their shares
SHAPES = (240, 320), (208, 368), (176, 240)  # the working sizes of 4:3, of 16:9 and of `fast`
STAMP_JITTER = 0.15  # of a frame's time, in some clips


@dataclass(frozen=True)
class Shot:
    seen: Observation
    truth: Array  # uint8: the share of each pixel that moves, 0 to 255
    things: Array  # uint8: the number of the thing that each pixel shows


def clip(seed: int, renderer: Renderer) -> Iterator[Shot]:
    random = np.random.default_rng(seed)
    kind = str(random.choice(list(KINDS), p=list(KINDS.values())))
    rate = random.choice(list(RATES), p=list(RATES.values()))
    if kind != "robot":  # these would be a blur at a robot's slowest rates
        rate = max(rate, 10 if kind == "vehicle" or random.random() < 0.55 else 24)
    times = np.arange(9 if rate < 8 else 13 if rate < 24 else 16) / rate
    fisheye = kind == "robot" and random.random() < 0.05
    view = np.radians(random.uniform(100, 125) if fisheye else random.uniform(*VIEWS[kind]))
    world = make_world(random, times, kind, view)
    shape = SHAPES[random.random() < (0.3 if kind in ("robot", "handheld") else 0.75)]
    shape = SHAPES[2] if kind != "filming" and random.random() < 0.2 else shape
    optics = Optics(world, shape, fisheye)
    inputs, jitter = Inputs(world, optics.camera), STAMP_JITTER * world.chance(0.15)
    renderer.load(world)
    moves = np.zeros((len(times), 256), np.uint8)
    for number, thing in enumerate(world.things, 1):
        moves[:, number] = 255 * thing.moves
    for frame in range(len(times)):
        pinhole, (source, smear) = optics.pinhole(frame), optics.source(frame)
        ideal = renderer.draw(frame, pinhole)
        numbers = cv2.extractChannel(ideal, 3)
        things = optics.uncovered(warp(numbers, source, cv2.INTER_NEAREST))
        depth = None
        if inputs.has_depth:
            depth = inputs.depth(frame, warp(renderer.depth(pinhole), source, cv2.INTER_NEAREST))
        seen = Observation(
            optics.picture(ideal, frame, source, smear),
            Crop.of(shape),
            inputs.camera,
            float(times[1] * (1 + jitter * random.uniform(-1, 1))),
            inputs.calibrated,
            travel=inputs.travel(frame),
            depth=depth,
            ground=inputs.ground,
            detections=inputs.detections(frame, things),
        )
        yield Shot(seen, optics.uncovered(warp(cv2.LUT(numbers, moves[frame]), source)), things)
