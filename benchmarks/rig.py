"""Runs one node as a process, feeds it over DDS on this machine, and measures it."""

import atexit
import contextlib
import os
import random
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix

_TIME_LIMIT = 300
_STAMP = struct.Struct("<iI")


class Result(NamedTuple):
    """What one period of feeding a node measured."""

    sent: int
    delays: list[float]
    """From each input's stamp until its output was published, in seconds."""
    cpu: float
    """The share of one core."""
    cpu_per_message: float


def command_of(name, parameters):
    if name == "kalman_node":
        command = [sys.executable, "-m", "kalman_ros.ros.main"]
    else:
        command = [sys.executable, str(Path(__file__).with_name("peers.py")), name]
        parameters = {
            key: value
            for key, value in parameters.items()
            if key in ("use_sim_time", "publish_rate")
        }
    settings = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    return [*command, "--ros-args", *settings]


def noisy_messages(kind):
    """Serialised beforehand, so that the rig takes little of the machine."""
    generator, messages = random.Random(0), []
    for _ in range(997):
        message = kind()
        if kind is Imu:
            message.header.frame_id = "base_link"
            a = message.linear_acceleration
            a.x, a.y, a.z, message.angular_velocity.z = (generator.gauss(0, 0.1) for _ in range(4))
            a.z += 9.80665
            message.angular_velocity_covariance[::4] = 0.01
        elif kind is NavSatFix:
            message.status.status, message.position_covariance_type = 0, 2
            message.latitude, message.longitude = (
                generator.gauss(48, 4e-6),
                generator.gauss(11, 6e-6),
            )
            message.altitude = generator.gauss(500, 0.5)
            message.position_covariance[::4] = 0.25
        elif kind is Odometry:
            message.twist.twist.linear.x = generator.gauss(1, 0.1)
            message.twist.covariance[::7] = 0.01
        messages.append(bytearray(serialize_message(message)))
    return messages


class Rig(contextlib.AbstractContextManager):
    """A node under test in its own process, with publishers that feed it.

    `inputs` maps topics to message types. The output's type must begin with a header.
    """

    def __init__(self, name, parameters, inputs=None, output=("/kalman/raw/filtered", Imu)):
        self._node = rclpy.create_node("rig", start_parameter_services=False)
        self._inputs = {
            topic: (self._node.create_publisher(kind, topic, 1000), noisy_messages(kind))
            for topic, kind in {**(inputs or {"/raw": Imu}), "/clock": Clock}.items()
        }
        self._output = self._node.create_subscription(output[1], output[0], print, 5000, raw=True)
        self._first_output = 0
        start = time.time_ns()
        self._process = subprocess.Popen(
            command_of(name, parameters), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        atexit.register(self._process.kill)
        self._watchdog = threading.Timer(_TIME_LIMIT, self._process.kill)
        self._watchdog.daemon = True
        self._watchdog.start()
        self.usage = psutil.Process(self._process.pid)
        rates = dict.fromkeys(inputs or ["/raw"], 100)
        while not self.feed(rates, 0.02, settle=0).delays:
            if self._process.poll() is not None:
                raise SystemExit(f"{name} ended with status {self._process.returncode}")
        self.time_to_first_output = (self._first_output - start) / 1e9
        self.feed(rates, 1)

    def __exit__(self, *_):
        self._process.send_signal(2)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self._process.kill()
        self._watchdog.cancel()
        self._node.destroy_node()

    def _collect(self):
        """Yields each output's delay. An executor would cost as much as the node under test."""
        while taken := self._output.handle.take_message(self._output.msg_type, True):
            seconds, nanoseconds = _STAMP.unpack_from(taken[0], 4)
            published = taken[1]["source_timestamp"]
            self._first_output = self._first_output or published
            yield (published - seconds * 10**9 - nanoseconds) / 1e9

    def _cpu(self):
        # The scheduler's own count is in nanoseconds; the usual one is in ticks of 10 ms.
        tasks = Path(f"/proc/{self._process.pid}/task").glob("*/schedstat")
        exact = sum(int(task.read_text().split()[0]) for task in tasks) / 1e9
        return exact or sum(self.usage.cpu_times()[:2])

    def feed(self, rates, seconds, settle=0.3):
        delays, sent = [], dict.fromkeys(rates, 0)
        tick = 1 / max(rates.values(), default=10)
        cpu, start = self._cpu(), time.monotonic()
        while (elapsed := time.monotonic() - start) < seconds + settle:
            delays += self._collect()
            for topic, rate in rates.items():
                publisher, messages = self._inputs[topic]
                while sent[topic] < round(min(elapsed, seconds) * rate):
                    sent[topic] += 1
                    data = messages[sent[topic] % len(messages)]
                    _STAMP.pack_into(data, 4, *divmod(time.time_ns(), 10**9))
                    publisher.publish(bytes(data))
            time.sleep(tick - (time.monotonic() - start) % tick)
        cpu, count = self._cpu() - cpu, sum(sent.values())
        return Result(count, delays, cpu / seconds, cpu / max(count, 1))


def start_ros():
    if rclpy.ok():
        return
    domain = os.environ.get("KALMAN_BENCH_DOMAIN", "47")
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=domain)
    os.environ.pop("ROS_STATIC_PEERS", None)
    rclpy.init()
