"""Runs the simulator and the filter as two processes, and listens to them over DDS."""

import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import ListParameters
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

from kalman_ros.parameters.table import Values
from kalman_ros.ros.clients.asking import asking
from kalman_ros.simulation.score import Trace

RATE = 50.0
# The same as config/demo.yaml, which a pip installation may not be able to find.
SIMULATOR: Values = {
    "type": "geometry_msgs/msg/PointStamped",
    "seed": 1,
    "rate": RATE,
    "noise": 0.09,
    "signal.type": "constant_velocity",
    "signal.slope": 0.0,
    "signal.process_noise": 0.5,
}
FILTER: Values = {
    "model.type": "constant_velocity",
    "model.axes": ["x"],
    "model.process_noise": 0.5,
    "sensors.raw.type": "geometry_msgs/msg/PointStamped",
    "sensors.raw.fields": ["point.x"],
    "sensors.raw.noise": 0.09,
}
_DEPTH = 1000
_TIMEOUT = 30.0


class DemoError(RuntimeError):
    """A program ended, or its messages did not arrive."""


def record(count: int, on_reading: Callable[[], object]) -> Trace:
    """Run both programs until the filter has answered `count` measurements."""
    namespace = f"/kalman_demo_{uuid.uuid4().hex[:8]}"
    # The simulator waits for the filter and for us, and nothing is dropped: every run is the same.
    simulator = {**SIMULATOR, "wait_for_subscribers": 2}
    lossless = {**FILTER, "sensors.raw.reliability": "reliable", "sensors.raw.depth": _DEPTH}
    with ExitStack() as stack:
        _keep_to_this_machine(stack.enter_context(tempfile.TemporaryDirectory()))
        programs = {
            "kalman_sim": stack.enter_context(_running(["sim"], simulator, namespace)),
            "kalman_node": stack.enter_context(_running([], lossless, namespace)),
        }
        try:
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            node = rclpy.create_node("listener", namespace=namespace)
        except RuntimeError as error:
            raise DemoError(f"ROS did not start: {error}") from None
        stack.callback(node.destroy_node)
        return _Recorder(node, programs).record(count, on_reading)


@contextmanager
def endless() -> Iterator[str]:
    """Runs both programs with some outliers in the data, and yields the filter's name."""
    namespace = f"/kalman_demo_{uuid.uuid4().hex[:8]}"
    simulator = {**SIMULATOR, "signal.type": "sine", "outlier_probability": 0.02}
    simulator |= {"outlier_size": 2.0, "signal.amplitude": 2.0, "signal.period": 7.0}
    del simulator["signal.slope"], simulator["signal.process_noise"]
    robust = {**FILTER, "model.process_noise": 2.0, "sensors.raw.false_share": 0.02}
    with tempfile.TemporaryDirectory() as folder:
        _keep_to_this_machine(folder)
        with _running(["sim"], simulator, namespace), _running([], robust, namespace):
            yield f"{namespace}/kalman"


def _keep_to_this_machine(log_folder: str) -> None:
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_LOG_DIR"] = log_folder


@contextmanager
def _running(which: list[str], values: Values, namespace: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-W", "ignore:failed to send response"]  # we ask again
    command += ["-m", "kalman_ros.ros.main", *which, "--ros-args"]
    command += ["-r", f"__ns:={namespace}", "-r", "/diagnostics:=diagnostics"]
    command += ["--log-level", "error"]
    for name, value in values.items():
        command += ["-p", f"{name}:={json.dumps(value)}"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


class _Recorder:
    def __init__(self, node: Any, programs: dict[str, subprocess.Popen[bytes]]) -> None:
        self._node = node
        self._programs = programs

    def record(self, count: int, on_reading: Callable[[], object]) -> Trace:
        truths = self._subscribe("truth", PointStamped)
        estimates = self._subscribe("kalman/estimate", Float64MultiArray)
        covariances = self._subscribe("kalman/covariance", Float64MultiArray)
        self._greet("kalman_sim")
        self._greet("kalman")
        readings = self._subscribe("raw", PointStamped)  # this starts the simulator
        streams = truths, readings, estimates, covariances
        rows: list[tuple[float, ...]] = []
        while len(rows) < count:
            self._wait(lambda: all(streams), "a reading and its estimate")
            truth, reading, estimate, covariance = (stream.pop(0) for stream in streams)
            if truth.header.stamp != reading.header.stamp:
                raise DemoError("DDS lost a message; try again")
            seconds = truth.header.stamp.sec + truth.header.stamp.nanosec / 1e9
            deviation = covariance.data[0] ** 0.5
            rows.append((seconds, truth.point.x, reading.point.x, estimate.data[0], deviation))
            on_reading()
        trace = Trace(*np.array(rows).T)
        return trace._replace(time=np.round(trace.time - trace.time[0], 4))

    def _subscribe(self, topic: str, message_class: Any) -> list[Any]:
        messages: list[Any] = []
        self._node.create_subscription(
            message_class, topic, lambda message: messages.append(message), _DEPTH
        )
        return messages

    def _greet(self, name: str) -> None:
        """Waits for a reply. Discovery is ordered, so the node then knows our subscriptions."""
        client = self._node.create_client(ListParameters, f"{name}/list_parameters")
        self._wait(client.service_is_ready, f"the node {name}")
        with asking(client, ListParameters.Request()) as answers:
            self._wait(answers, f"an answer from {name}")

    def _wait(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _TIMEOUT
        while not condition():
            for name, process in self._programs.items():
                if process.poll() is not None:
                    raise DemoError(f"{name} ended early, with status {process.returncode}")
            if time.monotonic() > deadline:
                raise DemoError(
                    f"waited {_TIMEOUT:g} s for {what}; check that the loopback interface is up "
                    "and that no firewall blocks UDP on it"
                )
            rclpy.spin_once(self._node, timeout_sec=0.1)
