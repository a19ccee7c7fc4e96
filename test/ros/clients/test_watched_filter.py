"""A running filter as the window sees it, without the window."""

import contextlib
import signal
import threading

import pytest

from kalman_ros.errors import InputError
from support.filters import walk

pytest.importorskip("rclpy")
pytest.importorskip("scipy")

from kalman_ros.ros.clients.listener import Listener
from kalman_ros.ros.clients.running_filter import RunningFilter
from kalman_ros.ros.clients.watched_filter import WatchedFilter

NOISE = "sensors.raw.noise"


def test_a_fit_before_any_reading_names_the_topic(ros, probe, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    ros.filter(walk(), remap={"raw": "/sonar"})
    probe.wait_for_node("/kalman")
    with Listener() as listener:
        watched = WatchedFilter(listener, "kalman")
        with watched, pytest.raises(InputError, match="nothing has come here on /sonar yet"):
            watched.events()


@contextlib.contextmanager
def stalled(program, seconds):
    """As on a busy machine, the program answers nothing for a while."""
    program.process.send_signal(signal.SIGSTOP)
    resume = threading.Timer(seconds, program.process.send_signal, [signal.SIGCONT])
    resume.start()
    yield
    resume.join()


def test_a_change_is_sent_once_however_late_the_answer(ros, probe, monkeypatch):
    """A repeat could undo someone's later change, or reach the node after its restart."""
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    node = ros.filter(walk())
    probe.wait_for_node("/kalman")
    events = probe.record("/parameter_events", publishers=2)
    probe.sync("/kalman")
    with Listener() as listener:
        running = RunningFilter(listener, "kalman")
        running.apply({NOISE: 2.0})
        with stalled(node, 2.0):
            running.apply({NOISE: 3.0})
        running.apply({NOISE: 4.0})

    def changes():
        return [p.value.double_value for event in events for p in event.changed_parameters]

    probe.wait_until(lambda: 4.0 in changes(), "the last change")
    assert changes() == [2.0, 3.0, 4.0]


def test_a_change_shows_although_the_first_look_at_it_timed_out(ros, probe, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    ros.filter(walk())
    probe.wait_for_node("/kalman")
    with Listener() as listener:
        watched = WatchedFilter(listener, "kalman")
        probe.set("/kalman", {NOISE: 3.0})
        listener.happens(lambda: False, 0.5)  # takes the event, so that no other prompts a look
        read = RunningFilter.read_configuration

        def time_out(_):
            monkeypatch.setattr(RunningFilter, "read_configuration", read)
            raise InputError("no answer")

        monkeypatch.setattr(RunningFilter, "read_configuration", time_out)
        with watched:
            probe.wait_until(lambda: watched.configuration.values[NOISE] == 3.0, "the new value")
