"""A running filter as the window sees it, without the window."""

import pytest

from kalman_ros.errors import InputError
from support.filters import walk

pytest.importorskip("rclpy")
pytest.importorskip("scipy")

from kalman_ros.ros.clients.listener import Listener
from kalman_ros.ros.clients.watched_filter import WatchedFilter


def test_a_fit_before_any_reading_names_the_topic(ros, probe, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    ros.filter(walk(), remap={"raw": "/sonar"})
    probe.wait_for_node("/kalman")
    with Listener() as listener:
        watched = WatchedFilter(listener, "kalman")
        with watched, pytest.raises(InputError, match="nothing has come here on /sonar yet"):
            watched.events()
