"""The watchdog's timer, on clocks that are given."""

import pytest

from motion_seg_ros.ros import silence
from motion_seg_ros.sensors.stamps import SECOND


@pytest.mark.parametrize(
    ("start", "rate", "wall", "expired"),
    [
        (100, 1, 0.3, False),
        (100, 1, 0.4, True),
        (100, 0.05, 6, False),  # a slow simulator
        (100, 0, 1.5, False),
        (100, 0, 2.5, True),  # whatever published the clock has died
        (0, 0, 0.4, True),  # nothing ever did
        (100, -1, 0.4, True),
    ],
)
def test_it_goes_by_the_nodes_clock_while_that_runs(monkeypatch, start, rate, wall, expired):
    now = 0
    monkeypatch.setattr(silence.time, "monotonic", lambda: now / 10)
    timer = silence.SilenceTimer(lambda: round((start + rate * now / 10) * SECOND))
    while (now := now + 1) < 10 * wall:
        timer.has_expired()
    assert timer.has_expired() == expired
