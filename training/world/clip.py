"""A seed's clip: what the model would be told of each frame, and the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid, resize, warp
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.inputs import InputImage, Inputs, Interval, Measurements
from training.world.layout import KINDS, make_world
from training.world.occluders import ATTACHED, BLIND
from training.world.optics import CameraOptics
from training.world.optional_inputs import OptionalInputs
from training.world.renderer import Renderer
from training.world.sensor import ImageSensor
from training.world.textures import Random
from training.world.world import World

RATES = {
    5: 0.05,
    8: 0.09,
    10: 0.22,
    15: 0.45,
    20: 0.07,
    30: 0.11,
    60: 0.01,
}  # Hz, and their fractions
SHAPES = (240, 320), (208, 368), (176, 240)  # the working sizes of 4:3, of 16:9 and of `fast`
STAMP_JITTER = 0.15  # of a frame's time, in some clips
# What is hardest is trained once the plainer kinds have been learnt. From each of these seeds on,
# the seeds get these scenarios in turn, and "-" is a clip like any other.
SCENARIOS_BY_SEED = {
    0: "- - - - - - - -",
    1400: "lane - - - lane - - -",
    3780: "lane occluders clutter - lane occluders clutter -",
    4700: "lane occluders halts subject lane subject halts lane",
    5600: "lane ledge low_camera occluders lane ledge subject -",
    6650: "slow_lead",
    6950: "no_gait - lane occluders no_gait - ledge subject no_gait - lane low_camera "
    "no_gait - slow_lead occluders no_gait - ledge halts no_gait - lane clutter no_gait",
}
CAMERAS = {
    "lane": ["robot"],  # a bare corridor, with someone head-on or ahead
    "clutter": ["handheld", "handheld", "robot"],  # passing close by soft shapes
    "occluders": ["robot"],  # dirt on the lens, and blank walls that are no cover
    "halts": ["robot"],  # most movers stop early on
    "subject": ["filming"],
    "ledge": ["handheld"],  # over a table or slats, with the room far behind and below them
    "slow_lead": ["robot"],  # catching up with slow walkers, of whom little but the legs shows
    "no_gait": ["robot"],  # in the lane, with too little gait to go by
    "low_camera": ["robot"],  # from near the floor, through a wide lens, at dark furniture
}
LONG = 5600  # from this seed on, someone in the lane is watched for a whole stride or two
ATTACHED_RANGE = 0.4  # m


@dataclass(frozen=True)
class TrainingFrame:
    inputs: Inputs
    truth: Array  # uint8: the fraction of each pixel that moves, 0 to 255
    things: Array  # uint8: the number of the thing that each pixel shows
    occlusion: Array  # (3, H / 4, W / 4): how far it is blind, under dirt, and under a load
    foot_votes: Array  # (2, H / 4, W / 4): the offset in px to the floor under that object


def clip(seed: int, renderer: Renderer) -> Iterator[TrainingFrame]:
    random = np.random.default_rng(seed)
    kind = str(random.choice(list(KINDS), p=list(KINDS.values())))
    scenarios = SCENARIOS_BY_SEED[
        max(first for first in SCENARIOS_BY_SEED if first <= seed)
    ].split()
    scenario = scenarios[seed % len(scenarios)]
    kind = CAMERAS[scenario][seed % len(CAMERAS[scenario])] if scenario in CAMERAS else kind
    times = _times(random, kind, 2 if scenario == "lane" and seed >= LONG else 1)
    world = make_world(random, times, kind, scenario)
    shape = _shape(random, kind)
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


def _times(random: Random, kind: str, lengths: int) -> Array:
    rate = random.choice(list(RATES), p=list(RATES.values()))
    if kind != "robot":  # these would be a blur at a robot's slowest rates
        rate = max(rate, 8 if kind != "filming" else 10 if random.random() < 0.55 else 24)
    return np.arange(lengths * (9 if rate < 10 else 13 if rate < 24 else 16)) / rate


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
