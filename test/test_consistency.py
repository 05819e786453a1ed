"""The one hysteresis that every check of a sensor against vision uses."""

from hypothesis import given
from hypothesis import strategies as st

from motion_seg_ros.core.common.consistency import ConsistencyMonitor, Debounce


def faulty_after_each(monitor, checks):
    """`checks` has an x for a failed check and a dot for a passed one, and so has the result."""
    states = ""
    for check in checks:
        monitor.update(check == ".")
        states += "x" if monitor.faulty else "."
    return states


def test_it_fails_at_one_count_and_recovers_only_at_a_lower_one():
    monitor = ConsistencyMonitor(window=5, fail_at=3, recover_at=1)
    assert faulty_after_each(monitor, "x.x.x....x") == "....xxx..."


def test_old_failures_leave_the_window():
    assert faulty_after_each(ConsistencyMonitor(window=3, fail_at=2), "x..x..x") == "......."


@given(st.text("x.", max_size=30), st.integers(1, 4))
def test_consecutive_is_faulty_exactly_while_the_last_checks_all_failed(checks, count):
    states = faulty_after_each(ConsistencyMonitor.consecutive(count), checks)
    expected = [checks[: n + 1].endswith("x" * count) for n in range(len(checks))]
    assert [state == "x" for state in states] == expected


def test_a_new_calibration_reassesses_past_checks():
    monitor = ConsistencyMonitor(window=5, fail_at=3)
    faulty_after_each(monitor, "xxx")
    monitor.reassess([True] * 3)
    assert not monitor.faulty
    monitor.reassess([False] * 2)
    assert monitor.faulty


def test_a_debounced_condition_must_persist_to_turn_on_and_to_turn_off():
    debounce = Debounce(on_at=2)
    states = []
    for holds in 1, 0, 1, 1, 1, 1, 0, 0:
        debounce.update(bool(holds))
        states.append(debounce.is_on)
    assert states == [False, False, False, True, True, True, True, False]
