"""Whether each real pedestrian gets an id of their own when the extrinsics are unknown."""

from __future__ import annotations

import argparse
from collections.abc import Iterable

import numpy as np

from benchmarks.data import print_row, recordings
from motion_seg_ros.core.common.arrays import Array, label_boxes
from motion_seg_ros.offline.evaluation import boxes
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline

MATCH = 0.5  # intersection over union


def instance_scores(frames: Iterable[tuple[Array, list[boxes.LabelledBox]]]) -> dict[str, float]:
    """From each frame's labels and true boxes. Only near pedestrians count."""
    matched = []
    last_id: dict[float, int] = {}
    switches = 0
    for labels, truth in frames:
        found = label_boxes(labels)
        corners = np.reshape([(x, y, x + w, y + h) for x, y, w, h in found.values()], (-1, 4))
        for box in (box for box in truth if box.is_near(labels)):
            overlap = _overlaps(_visible_corners(box, labels.shape), corners)
            matched.append(bool(overlap.max(initial=0) > MATCH))
            if matched[-1]:
                number = list(found)[overlap.argmax()]
                switches += last_id.get(box.id, number) != number
                last_id[box.id] = number
    return {"own box": float(np.mean(matched)), "people": len(last_id), "id switches": switches}


def _overlaps(box: Array, others: Array) -> Array:
    """The intersection over union of one box with each of (N, 4), all given by their corners."""
    sides = np.minimum(box[2:], others[:, 2:]) - np.maximum(box[:2], others[:, :2])
    both = np.maximum(sides, 0).prod(axis=1)
    areas = (others[:, 2:] - others[:, :2]).prod(axis=1)
    return both / (np.prod(box[2:] - box[:2]) + areas - both)


def _visible_corners(box: boxes.LabelledBox, shape: tuple[int, ...]) -> Array:
    rows, columns = box.window
    return np.minimum([columns.start, rows.start, columns.stop, rows.stop], shape[::-1] * 2)


def played(name: str) -> Iterable[tuple[Array, list[boxes.LabelledBox]]]:
    (recording,) = recordings(name)
    assert recording.boxes
    table = FrameTable(recording.boxes, boxes.COLUMNS, print, True, boxes.OPTIONAL)
    params = recording.calibrated(Params(base_frame="not_in_tf"))
    with open_source(recording.frames, TopicChoice(), params, print) as source:
        for frame, output in play(source, Pipeline(params, lambda _: None)):
            if output.result.labels is not None:
                yield output.result.labels, boxes.of(table.rows(frame))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="*", default=["people/mall", "people/pavement"])
    rows = {name: instance_scores(played(name)) for name in parser.parse_args().videos}
    print_row("video", *next(iter(rows.values())))
    for name, row in rows.items():
        print_row(name, *row.values())


if __name__ == "__main__":
    main()
