"""Rendered scenes through the pipeline, with sensors that may be corrupted on the way."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.types.model_interface import Model
from motion_seg_ros.offline.evaluation.metrics import Counts, Scores, pixel_scores
from motion_seg_ros.offline.replay.bag_writer import build_message
from motion_seg_ros.offline.sim.render import View
from motion_seg_ros.offline.sim.sensors import TYPES, Message, Sensors
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.stamps import stamp_of

Alter = Callable[[Iterator[Message]], Iterable[Message]]  # applied to each frame's messages


@dataclass(frozen=True)
class Run:
    outputs: list[Output]
    warnings: list[str]
    scores: Scores


def run(
    views: list[View],
    alter: Alter = iter,
    depth: bool = False,
    odometry: bool = False,
    model: Model | None = None,
    **values: Any,
) -> Run:
    warnings: list[str] = []
    pipeline = Pipeline(Params(**values), warnings.append, model)
    sensors = Sensors(views[0].scene, with_odometry=odometry)
    outputs: list[Output] = []
    for view in views:
        frame = round(view.time * view.scene.rate)
        messages = sensors.messages(frame, view, depth)
        if view is views[0] and frame:
            messages = itertools.chain([("tf_static", sensors.transforms())], messages)
        outputs += feed(pipeline, alter(messages), sensors.stamp(frame))
    masks = {output.stamp: output.result.mask for output in outputs}
    stamps = [sensors.stamp(round(view.time * view.scene.rate)) for view in views[1:]]
    return Run(outputs, warnings, scores(list(map(masks.get, stamps)), views[1:]))


def feed(
    pipeline: Pipeline, messages: Iterable[Message], arrival: int | None = None
) -> Iterator[Output]:
    for role, fields in messages:
        message = build_message(TYPES[role], fields)
        if role == "image":
            decode = partial(decode_image, message)
            yield pipeline.process(
                ImageSample(stamp_of(message), message.header.frame_id, decode, arrival)
            )
        else:
            pipeline.add(role, message, arrival)


def scores(masks: list[Array | None], views: list[View]) -> Scores:
    """As `motion-seg eval` gives them: a missing mask counts as empty."""
    counts = []
    for mask, view in zip(masks, views, strict=True):
        truth = view.mask > 0
        counts.append(Counts.of(np.zeros_like(truth) if mask is None else mask > 0, truth))
    return pixel_scores(counts)
