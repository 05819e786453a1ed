"""A seed's clip: what the model would be told of each frame, and the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, pixel_grid, resize, warp
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.observation import Observation
from training.world.inputs import Inputs
from training.world.layout import KINDS, make_world
from training.world.optics import Optics
from training.world.renderer import Renderer
from training.world.riders import BLIND, LOAD
from training.world.sensor import Sensor
from training.world.textures import Random
from training.world.world import World

RATES = {5: 0.05, 8: 0.09, 10: 0.22, 15: 0.45, 20: 0.07, 30: 0.11, 60: 0.01}  # Hz, and their shares
SHAPES = (240, 320), (208, 368), (176, 240)  # the working sizes of 4:3, of 16:9 and of `fast`
STAMP_JITTER = 0.15  # of a frame's time, in some clips
# What is hardest is drilled once the plainer kinds have been learnt. From each of these seeds on,
# the seeds get these drills in turn, and "-" is a clip like any other.
TURNS = {
    0: "- - - - - - - -",
    1400: "lane - - - lane - - -",
    3780: "lane riders clutter - lane riders clutter -",
    4700: "lane riders halts subject lane subject halts lane",
    5600: "lane ledge den riders lane ledge subject -",
    6650: "heels heels heels heels heels heels heels heels",
    6950: "gliders - lane riders gliders - ledge subject gliders - lane den "
    "gliders - heels riders gliders - ledge halts gliders - lane clutter gliders",
}
CAMERAS = {
    "lane": ["robot"],  # a bare corridor, with someone head-on or ahead
    "clutter": ["handheld", "handheld", "robot"],  # passing close by soft shapes
    "riders": ["robot"],  # dirt on the lens, and blank walls that are no cover
    "halts": ["robot"],  # most movers stop early on
    "subject": ["filming"],
    "ledge": ["handheld"],  # over a table or slats, with the room far behind and below them
    "heels": ["robot"],  # catching up with slow walkers, of whom little but the legs shows
    "gliders": ["robot"],  # in the lane, with too little gait to go by
    "den": ["robot"],  # from near the floor, through a wide lens, at dark furniture
}
LONG = 5600  # from this seed on, someone in the lane is watched for a whole stride or two
LOAD_RANGE = 0.4  # m


@dataclass(frozen=True)
class Shot:
    seen: Observation
    truth: Array  # uint8: the share of each pixel that moves, 0 to 255
    things: Array  # uint8: the number of the thing that each pixel shows
    sight: Array  # (3, H / 4, W / 4): how far it is blind, under dirt, and under a load
    foot: Array  # (2, H / 4, W / 4): px across and down to the floor under that thing's middle


def clip(seed: int, renderer: Renderer) -> Iterator[Shot]:
    random = np.random.default_rng(seed)
    kind = str(random.choice(list(KINDS), p=list(KINDS.values())))
    drills = TURNS[max(first for first in TURNS if first <= seed)].split()
    drill = drills[seed % len(drills)]
    kind = CAMERAS[drill][seed % len(CAMERAS[drill])] if drill in CAMERAS else kind
    times = _times(random, kind, 2 if drill == "lane" and seed >= LONG else 1)
    world, shape = make_world(random, times, kind, drill), _shape(random, kind)
    optics, sensor = Optics(world, shape), Sensor(world, shape)
    inputs, jitter = Inputs(world, optics.camera), STAMP_JITTER * world.chance(0.15)
    renderer.load(world)
    moves, places = _things(world)
    for frame, time in enumerate(world.times):
        pinhole, (source, smear) = optics.pinhole(frame), optics.source(frame)
        ideal = renderer.draw(frame, pinhole)
        picture, sight = sensor.picture(optics.light(ideal, source, smear), time)
        numbers, shown = cv2.extractChannel(ideal, 3), np.maximum(sight[BLIND], sight[LOAD]) < 0.7
        things, depth = warp(numbers, source, cv2.INTER_NEAREST) * shown, None
        if inputs.has_depth:
            metres = warp(renderer.depth(pinhole), source, cv2.INTER_NEAREST)
            depth = inputs.depth(frame, np.where(sight[LOAD] > 0.5, LOAD_RANGE, metres))
        seen = Observation(
            picture,
            Crop.of(shape),
            inputs.camera,
            float(world.times[1] * (1 + jitter * random.uniform(-1, 1))),
            inputs.calibrated,
            travel=inputs.travel(frame),
            depth=depth,
            ground=inputs.ground,
            detections=inputs.detections(frame, things),
        )
        feet = optics.pixels(places[frame], frame)[:, things[2::4, 2::4]]
        yield Shot(
            seen,
            warp(cv2.LUT(numbers, moves[frame]), source) * shown,
            things,
            np.array([resize(one, feet.shape[1:], cv2.INTER_AREA) for one in sight]),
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
    moves, places = (
        np.zeros((len(world.times), 256), np.uint8),
        np.zeros((len(world.times), 3, 256)),
    )
    for number, thing in enumerate(world.things, 1):
        moves[:, number], places[:, :, number] = 255 * thing.moves, thing.pose[..., 3]
    return moves, places
