"""Summing or rotating a frame's inputs leaves out no field."""

from dataclasses import asdict

import numpy as np
import pytest

from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.types.inputs import (
    Depth,
    DetectorBoxes,
    GyroTrace,
    Inputs,
    Interval,
    Measurements,
    NominalFloor,
    OdometryStep,
)

VECTOR = np.array([0.01, 0.02, 0.03])
INTERVAL = Interval(0.1, VECTOR, OdometryStep(VECTOR / 2, 2 * VECTOR, True))
MEASUREMENTS = Measurements(
    GyroTrace(np.array([-0.1, 0]), np.outer(VECTOR, [1, 2])),
    NominalFloor(np.array([0.0, 1, 0]), 0.6),
    Depth(np.arange(6.0).reshape(2, 3)),
    DetectorBoxes(np.array([[0.1, 0.2, 0.3, 0.4]])),
)
INPUTS = Inputs(None, INTERVAL, MEASUREMENTS, 0.5, False)


def leaves(record, path=""):
    """Each value within nested dataclasses, by its path."""
    found = {}
    for name, value in (record if isinstance(record, dict) else asdict(record)).items():
        nested = isinstance(value, dict)
        found |= leaves(value, f"{path}{name}.") if nested else {path + name: value}
    return found


def test_every_quantity_of_an_interval_adds_up():
    single = leaves(INTERVAL)
    for name, total in leaves(INTERVAL.then(INTERVAL)).items():
        assert total is True or np.allclose(total, 2 * single[name]), name


def test_what_one_step_lacks_is_unknown_for_the_sum():
    assert INTERVAL.then(Interval(0.1, None, None)) == Interval(0.2, None, None)


def test_depth_and_boxes_of_a_frame_between_keyframes_are_kept_and_aged():
    later = Inputs(None, INTERVAL, Measurements(None, None, None, None), 0.5, False)
    both = INPUTS.then(later).measurements
    assert (both.depth.age, both.boxes.age) == pytest.approx((0.1, 0.1))


def test_every_array_but_the_gyros_times_is_rotated_and_can_be_rotated_back():
    before = leaves(INPUTS)
    rotated = INPUTS.rotated(QuarterTurns(1))
    changed = {
        name for name, value in leaves(rotated).items() if not np.array_equal(value, before[name])
    }
    arrays = {name for name, value in before.items() if isinstance(value, np.ndarray)}
    assert changed == arrays - {"measurements.gyro.times"}
    back = leaves(rotated.rotated(QuarterTurns(3)))
    assert all(np.allclose(back[name], before[name]) for name in arrays)
