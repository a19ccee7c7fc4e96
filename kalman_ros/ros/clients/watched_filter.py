"""Connects the window of `kalman view` to a running filter."""

import queue
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterEvent

from kalman_ros.errors import InputError
from kalman_ros.messages.types import import_type
from kalman_ros.recordings.recording import Event
from kalman_ros.ros.clients.listener import Listener
from kalman_ros.ros.clients.running_filter import RunningFilter
from kalman_ros.ros.clients.taps import Taps
from kalman_ros.view.subject import PlotData, Status

_SILENCE = 3.0
"""Seconds without a report, after which the filter is taken to be gone."""
_POLL_PERIOD = 0.5


class WatchedFilter:
    """A running filter as the window sees it. A thread follows its parameters and restarts."""

    is_live = True

    def __init__(self, listener: Listener, name: str) -> None:
        self._listener, self._running = listener, RunningFilter(listener, name)
        self.title, self.configuration = self._running.name, self._running.configuration
        self._node = rclpy.create_node(
            f"{listener.node.get_name()}_taps",
            context=listener.node.context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._lock = threading.Lock()
        self._requests: queue.SimpleQueue[tuple[Mapping[str, object], Future[None]]]
        self._requests = queue.SimpleQueue()
        self._reports: dict[str, Any] = {}
        self._reported_at = time.monotonic()
        self._is_changed = False
        self._shown: tuple[object, PlotData] = None, PlotData()
        self._taps: Taps | None = None
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._attach()

    def __enter__(self) -> "WatchedFilter":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.is_cancelled = True
        self._thread.join()
        self._node.destroy_node()

    def plot_data(self, source: int, field: int) -> PlotData:
        with self._lock:
            assert self._taps
            sensor = self.configuration.system.sensors_by_source.get(source)
            if not sensor or field >= sensor.size:  # it has just restarted with other sensors
                return PlotData()
            key = self._taps, source, field
            if self._taps.drain(self._listener.time_at) or key != self._shown[0]:
                self._shown = key, self._taps.history.plot_data(source, field)
            return self._shown[1]

    def status(self, source: int) -> Status:
        if self._is_gone():
            return Status("unknown", f"Waiting for {self.title}", "It has stopped reporting.")
        if self._taps and (problem := self._taps.problems.get(source)):
            return Status("bad", "Its measurements cannot be shown here", problem)
        sensor = self.configuration.system.sensors_by_source.get(source)
        sensor_report, overall = (
            self._reports.get(sensor.name if sensor else ""),
            self._reports.get("filter"),
        )
        if not (sensor_report and overall):
            return Status("unknown", "Listening")
        values = {pair.key: pair.value for pair in sensor_report.values}
        figures = f"{float(values['rate']):.3g} Hz; {values['used']} used, "
        figures += f"{values.get('doubted', 0)} outliers, {values['dropped']} dropped."
        if "mean_nis" in values:
            ratio = float(values["mean_nis"]) / float(values["expected_nis"])
            figures = f"NIS / degrees of freedom is {ratio:.2f}. {figures}"
        for report in sensor_report, overall:
            if report.level != DiagnosticStatus.OK:
                text = report.message[:1].upper() + report.message[1:]
                return Status("bad", "It needs attention", f"{text}.\n{figures}")
        return Status("good", "The filter is healthy", figures)

    def apply(self, changes: Mapping[str, object]) -> None:
        if self._is_gone():
            raise InputError(f"{self.title} is not answering; nothing was set")
        answer: Future[None] = Future()
        self._requests.put((changes, answer))
        answer.result()

    def events(self) -> list[Event]:
        with self._lock:
            assert self._taps
            if not self._taps.history.events:
                topics = ", ".join(sorted(set(self._taps.topics.values())))
                raise InputError(f"nothing has come here on {topics} yet; fit once data shows")
            return list(self._taps.history.events)

    def _is_gone(self) -> bool:
        return time.monotonic() - self._reported_at > _SILENCE

    def _identity(self) -> set[bytes]:
        """A restart gives the node's publishers new identifiers."""
        publishers = self._node.get_publishers_info_by_topic(f"{self.title}/state")
        return {bytes(publisher.endpoint_gid) for publisher in publishers}

    def _attach(self) -> None:
        listener, running, identity = self._listener, self._running, self._identity()
        configuration, topics = running.read_configuration(), running.source_topics()
        reports = running.diagnostics_topic()
        for subscription in list(listener.node.subscriptions):
            listener.node.destroy_subscription(subscription)
        listener.subscribe(DiagnosticArray, reports, self._on_report, 100)
        listener.node.create_subscription(ParameterEvent, "/parameter_events", self._on_change, 100)
        running.follow_its_clock(configuration)
        world = configuration.new_world()
        if tf_topic := running.follow_its_frames(configuration, world):

            def on_tf(message: Any) -> None:
                with self._lock:
                    world.add(message.transforms, is_static=False)

            listener.subscribe(import_type("tf2_msgs/msg/TFMessage"), tf_topic, on_tf, 100)
        with self._lock:
            if self._taps:
                self._taps.close()
            self._taps = Taps(self._node, self.title, configuration, topics, world)
            self._taps.discover()
            self.configuration, self._known = configuration, identity or self._identity()
        self._is_changed = True  # parameters may have changed while we were not subscribed

    def _on_report(self, report: Any) -> None:
        for status in report.status:
            if status.hardware_id == self.title:
                self._reports[status.name.rpartition(": ")[2]] = status
                self._reported_at = time.monotonic()

    def _on_change(self, event: Any) -> None:
        self._is_changed |= event.node == self.title

    def _follow(self) -> None:
        while not self._listener.is_cancelled:
            self._listener.happens(
                lambda: self._is_changed or not self._requests.empty(), _POLL_PERIOD
            )
            if not self._requests.empty():
                changes, answer = self._requests.get()
                try:
                    self._running.apply(changes)
                    self._read_again()
                    answer.set_result(None)
                except Exception as error:
                    answer.set_exception(error)
                continue
            try:
                if self._identity() - self._known:
                    self._attach()
                elif self._is_changed:
                    self._read_again()
            except InputError:  # It is busy, stopping or starting, so look again after a pause.
                self._is_changed = True
                self._listener.happens(lambda: not self._requests.empty(), _POLL_PERIOD)
            with self._lock:
                assert self._taps
                self._taps.discover()

    def _read_again(self) -> None:
        self._is_changed = False
        configuration = self._running.read_configuration()
        with self._lock:
            if self._taps and not self._identity() - self._known:
                self._taps.follow(configuration)
                self.configuration = configuration
