"""Without extrinsics, people are split by their foot votes and tracked in the image."""

import cv2
import numpy as np
import pytest

from motion_seg_ros import Params, Segmenter
from motion_seg_ros.offline.sim.world import Box, fixed, straight
from stand_ins import red_views, run
from support import HEIGHT, WIDTH, iou, views, with_walkers


def labels_of(clip, **values):
    outcome = run(clip, lambda messages: (m for m in messages if m[0] == "image"), **values)
    return [output.result.labels for output in outcome.outputs]


def ids_of(mover, labels, clip):
    owns = (found[view.labels == mover] for found, view in zip(labels[2:], clip[2:], strict=True))
    return [int(np.bincount(own).argmax()) for own in owns if len(own) > 300]


def test_two_who_touch_in_the_image_get_an_id_each():
    clip = with_walkers(*(straight((4, y), (0.9, 0)) for y in (0.5, 0.92)), frames=9)
    labels = labels_of(clip)
    assert cv2.connectedComponents(np.uint8(labels[-1] > 0))[0] == 2  # with the background
    for mover in 1, 2:
        (number,) = set(ids_of(mover, labels, clip))
        assert iou(labels[-1] == number, clip[-1].labels == mover) > 0.8


def test_two_who_part_after_touching_have_an_id_each():
    clip = with_walkers(straight((4, 0.1), (0, 0.7)), straight((4.6, -0.1), (0, -0.5)), frames=16)
    labels = labels_of(clip)
    assert 0 != ids_of(1, labels, clip)[-1] != ids_of(2, labels, clip)[-1] != 0


def test_an_id_survives_half_a_second_behind_something():
    pillar = Box(fixed(3, 0, 1), (0.2, 0.62, 2))
    clip = with_walkers(straight((4.2, 1.4), (0, -1.1)), frames=36, extra=[pillar])
    ids = ids_of(1, labels_of(clip), clip)
    assert sum(view.labels.sum() < 100 for view in clip) >= 6
    assert ids[0] == ids[-1] != 0


def test_beyond_max_objects_every_pixel_still_has_an_id():
    clip = views("crowd", 4)
    labels = labels_of(clip, max_objects=3)[-1]
    assert len(np.unique(labels)) == 1 + 3
    assert iou(labels, clip[-1].mask) > 0.8


def test_the_segmenter_gives_each_piece_of_a_mover_that_has_split_an_id(red_weights):
    segmenter = Segmenter(Params(weights=red_weights))
    for number, view in enumerate(red_views("empty")):
        image = view.image.copy()
        for side in -1, 1:
            left = WIDTH // 2 - 15 + side * (10 + 2 * number)
            image[HEIGHT // 4 : HEIGHT // 2, left : left + 30] = (40, 40, 200)
        result = segmenter.step(image, dt=1 / 15)
    assert len(np.unique(result.labels)) == 1 + 2


@pytest.mark.parametrize("depth", [False, True])
def test_on_the_ground_a_new_tracks_velocity_is_unknown_and_not_zero(depth):
    outputs = run(views("parked"), odometry=True, depth=depth).outputs
    first, *later = (o.obstacles.movers[0] for o in outputs[1:] if o.obstacles.movers)
    assert np.isfinite(first.position).all()
    assert np.isnan(first.velocity).all()
    assert np.isfinite(later[-1].velocity).all()
