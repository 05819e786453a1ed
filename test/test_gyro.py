"""The gyro is used when it is right, and named and left out when it is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.faults import GYRO_FAULTS, biased, clock_off, each
from benchmarks.rendered import feed
from motion_seg_ros import Params
from motion_seg_ros.offline.replay.bag_writer import build_message
from motion_seg_ros.offline.sim.sensors import GYRO_BIAS, IMU_MOUNT, START, Sensors, imu, stamp_in
from motion_seg_ros.outputs.fields import header, xyz_fields
from motion_seg_ros.outputs.messages import SENSOR_TYPES
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.gyro import Gyro
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
from support import scene, views, views_of

REASONS = {
    "no extrinsics": "imu_orientation",
    "clock off by an epoch": "1599999999.9",
    "stops": "older than the image",
    "degrees a second": "distrusted",
    "wrong axis": "distrusted",
    "stuck": "distrusted",
    "NaN": "NaN",
    "covariance -1": "covariance -1",
}


def spin():
    return views("spin", 14)


def sources(outcome):
    return {output.result.rotation_source for output in outcome.outputs[-4:]}


def test_integration_is_exact_for_large_turns_about_changing_axes():
    gyro = Gyro()
    for index in range(1001):
        rate = (1.5, 0, 0) if index < 500 else (0, 1.5, 0)
        gyro.add(build_message(SENSOR_TYPES["imu"], imu(header(index * 10**6, "imu"), rate)))
    expected = Rotation.from_rotvec((0.75, 0, 0)) * Rotation.from_rotvec((0, 0.75, 0))
    assert np.allclose(gyro.rotation(0, SECOND), expected.as_rotvec(), atol=3e-3)


def test_a_mounted_gyro_is_used_without_a_warning():
    outcome = run(spin())
    assert (sources(outcome), outcome.warnings) == ({"imu"}, [])


def test_the_extrinsics_may_come_from_parameters():
    outcome = run(spin(), GYRO_FAULTS["no extrinsics"], **Sensors(spin()[0].scene).extrinsics())
    assert (sources(outcome), outcome.warnings) == ({"imu"}, [])


def test_the_offset_is_added_to_the_imus_stamps():
    assert sources(run(spin(), clock_off(-1000.1), imu_time_offset=1000.1)) == {"imu"}


def test_an_imu_that_gives_only_orientation_is_used():
    def as_orientation(sample):
        yaw = spin()[0].scene.robot((stamp_in(sample) - START) / SECOND)[2]
        rotation = Rotation.from_euler("z", yaw) * Rotation.from_matrix(IMU_MOUNT.rotation)
        known = {
            "orientation": xyz_fields(rotation.as_quat()),
            "orientation_covariance": np.zeros(9),
        }
        return {**sample, **known, "angular_velocity": xyz_fields((0, 0, 0))}

    outcome = run(spin(), each("imu", as_orientation))
    assert (sources(outcome), outcome.warnings) == ({"imu"}, [])


def test_the_bias_is_learnt():
    clip = views("parked")
    pipeline = Pipeline(Params(), pytest.fail)
    sensors = Sensors(clip[0].scene)
    for frame, view in enumerate(clip):
        list(feed(pipeline, sensors.messages(frame, view)))
    expected = sensors.scene.mount.rotation.T @ IMU_MOUNT.rotation @ GYRO_BIAS
    assert np.allclose(
        np.array(pipeline.sensors[0].diagnostics()["gyro_bias"].split(), float),
        expected,
        atol=0.002,
    )


@pytest.mark.parametrize("alter", [biased(0.09), biased(0.15), clock_off(-0.045), clock_off(0.005)])
def test_a_large_bias_and_a_clock_offset_are_learnt_within_a_second(alter):
    clip = views_of(replace(scene("crossing", rate=30), shake=0.003), 40)
    results = [output.result for output in run(clip, alter).outputs[30:]]
    assert {result.rotation_source for result in results} == {"imu"}
    errors = [
        np.linalg.norm(r.rotation - v.rotation) for r, v in zip(results, clip[30:], strict=True)
    ]
    assert np.degrees(np.median(errors)) < 0.02


@pytest.mark.parametrize("fault", GYRO_FAULTS)
def test_a_faulty_gyro_is_named_and_leaves_the_rotation_right(fault):
    outcome = run(spin(), GYRO_FAULTS[fault])
    assert np.allclose(outcome.outputs[-1].result.rotation, spin()[-1].rotation, atol=1e-3)
    assert any(REASONS.get(fault, "IMU") in warning for warning in outcome.warnings)
    if fault in REASONS:
        assert sources(outcome) == {"vision"}


def test_trust_returns_when_the_gyro_recovers():
    def wrong_at_first(messages):
        frames.append(None)
        return GYRO_FAULTS["degrees a second"](messages) if len(frames) < 6 else messages

    frames = []
    outcome = run(views("spin", 24), wrong_at_first)
    assert outcome.outputs[8].result.rotation_source == "vision"
    assert sources(outcome) == {"imu"}


@pytest.mark.parametrize(("name", "start"), [("fast_turn", 5), ("filled", 24)])
def test_a_fast_turn_and_a_mover_that_fills_the_view(name, start):
    clip = views(name, start + 6)
    result = run(clip).outputs[-1].result
    assert result.rotation_source == "imu"
    assert np.allclose(result.rotation, clip[-1].rotation, atol=2e-3)
    assert np.mean(result.mask != clip[-1].mask) < 0.03
