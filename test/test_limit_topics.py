"""When the speed limit's messages and notices go out, on a clock that is given."""

from types import SimpleNamespace

import pytest

from motion_seg_ros.ros import limit_topics
from motion_seg_ros.ros.limit_topics import PERCENT, LimitTopics


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(limit_topics.time, "monotonic", lambda: clock.now)
    return clock


def test_no_limit_goes_out_at_once_and_then_rarely_but_a_limit_always(clock):
    topics = LimitTopics("/limit", bool, print)
    sent = []
    for clock.now, percent in (0, 0), (0.5, 0), (1.1, 0), (1.2, 40), (1.3, 40), (1.4, 0), (1.5, 0):
        sent.append(topics.is_due(PERCENT, {"speed_limit": percent}))
        assert topics.is_due("speed_limit", {"speed_limit": 0})
    assert sent == [True, False, True, True, True, True, False]


@pytest.mark.parametrize(
    ("topic", "subscribed", "scans", "named"),
    [
        ("", False, True, ["nav2_msgs"]),
        ("/limit", False, True, ["/limit"]),
        ("/limit", True, True, []),
        ("/limit", False, False, []),
    ],
)
def test_a_limit_that_reaches_nobody_is_named_once(clock, topic, subscribed, scans, named):
    warnings = []
    topics = LimitTopics(topic, lambda: subscribed, warnings.append)
    for clock.now in range(20):
        if scans:
            topics.record_scan()
        topics.explain_if_unused()
    assert all(word in text for word, text in zip(named, warnings, strict=True))
