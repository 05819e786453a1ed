"""Time as it really arrives."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rendered import run
from motion_seg_ros.sensors.stamps import LATE_IN_A_ROW, SECOND, Order, Timeline
from support import iou, scene_images, stream, views


def statuses(outputs):
    return [output.result.status for output in outputs]


def test_lost_frames_use_the_real_interval():
    clip = views("crossing", 19)

    def two_in_three_lost(messages):
        sent.append(None)
        return [message for message in messages if message[0] != "image" or len(sent) % 3 == 1]

    sent = []
    last = run(clip, two_in_three_lost).outputs[-1]
    assert last.result.rotation_source == "imu"
    assert np.allclose(last.result.rotation / last.dt, clip[0].scene.gyro(1.1), atol=0.01)


def test_a_looping_bag_starts_again_with_one_line_and_the_same_masks():
    outputs, warnings = stream(scene_images()[:3] * 2, [10.0, 10.1, 10.2, 0.0, 0.1, 0.2])
    assert statuses(outputs) == ["first_frame", "ok", "ok"] * 2
    assert np.array_equal(outputs[2].result.probability, outputs[5].result.probability)
    assert len(warnings) == 1
    assert "-10.20 s" in warnings[0]


def test_a_loop_shorter_than_the_gap_starts_again_too():
    outputs, _ = stream(scene_images()[:3] * 2, [1.0, 1.1, 1.2] * 2)
    assert statuses(outputs) == ["first_frame", "ok", "ok"] * 2


def test_a_late_frame_is_dropped():
    outputs, _ = stream(scene_images()[:4], [1.00, 1.10, 1.05, 1.20])
    assert statuses(outputs) == ["first_frame", "ok", "late", "ok"]


def test_one_future_stamp_blocks_nothing():
    outputs, _ = stream(scene_images()[:5], [1.0, 1.1, 6.0, 1.2, 1.3])
    assert statuses(outputs) == ["first_frame", "ok", "first_frame", "first_frame", "ok"]


def test_zero_stamps_run_in_arrival_order_and_say_so():
    outputs, warnings = stream(scene_images(), [0] * 6)
    assert iou(outputs[-1].result.mask, views("crossing")[5].mask) > 0.7
    assert len(warnings) == 1
    assert "arrival order" in warnings[0]


def test_one_repeat_does_not_erase_a_mover():
    images = [scene_images()[n] for n in (0, 1, 2, 3, 3, 4)]
    for repeat in 0.3, 0.35:
        outputs, _ = stream(images, [0, 0.1, 0.2, 0.3, repeat, 0.4])
        assert statuses(outputs)[3:] == ["ok", "repeated", "ok"]
        assert all(iou(out.result.mask, outputs[3].result.mask) > 0.6 for out in outputs[4:])
        assert all(abs(out.dt - 0.1) < 1e-6 for out in outputs[4:])


@given(st.lists(st.integers(0, 40), min_size=2, max_size=30))
def test_any_stamps_move_forward_within_the_gap_and_never_block_for_long(tenths):
    timeline = Timeline()
    accepted = None
    late = 0
    for stamp in (tenth * SECOND // 10 for tenth in tenths):
        order = timeline.advance(stamp, max_gap=1.0)
        late = late + 1 if order == Order.LATE else 0
        assert late <= LATE_IN_A_ROW
        if order == Order.NEXT and accepted is not None:
            assert 0 < stamp - accepted <= SECOND
        assert (order == Order.UNTIMED) == (stamp == accepted)
        accepted = accepted if order == Order.LATE else stamp
