"""Two computers on one cable, made of network namespaces that reach nothing but each other.

Run as a program, this file prints the Imu messages of some topics, a line of JSON each: a probe
in pytest's own process could not be on either host.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
import uuid
from typing import NamedTuple

import pytest

from support.graph import Graph
from support.programs import PATIENCE

LINK = "cable"
ADDRESSES = "192.0.2.1/30", "192.0.2.2/30"


class Sample(NamedTuple):
    values: list
    variances: list


class Host(Graph):
    """Starts its programs inside one namespace, given as a path."""

    def __init__(self, folder, namespace):
        folder.mkdir()
        super().__init__(folder)
        self._enter = ["nsenter", f"--net={namespace}"]
        self.environment.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",  # which is the cable and no more
            ROS_LOCALHOST_ONLY="0",
            FASTDDS_BUILTIN_TRANSPORTS="UDPv4",  # both hosts see the same shared memory
        )

    def start(self, *command, **options):
        return super().start(*self._enter, *command, **options)

    def run(self, *command):
        return _run(*self._enter, *command)

    def record(self, *topics):
        search_path = os.pathsep.join([self.environment["PYTHONPATH"], *sys.path])
        command = sys.executable, "-m", "support.hosts", *topics
        return Recorder(self.start(*command, env={"PYTHONPATH": search_path}))

    def close(self):
        # Thousands of recorded lines would bury the programs' logs in a failure's report.
        for recorder in [program for program in self.started if "support.hosts" in program.command]:
            recorder.close()
            print(recorder.stderr)
            self.started.remove(recorder)
        super().close()


class Recorder:
    def __init__(self, program):
        self._program, self._lines, self._samples = program, 0, {}

    def samples(self, topic):
        """What has come so far, by stamp in nanoseconds, in order of arrival."""
        for line in self._program.stdout.split("\n")[self._lines : -1]:
            self._lines += 1
            if line.startswith('["/'):  # DDS logs to the same stream
                name, stamp, *sample = json.loads(line)
                self._samples.setdefault(name, {})[stamp] = Sample(*sample)
        return self._samples.get(topic, {})


class Network:
    def __init__(self, hosts):
        self.hosts = hosts

    def lose(self, percent):
        """From now on, drop that share of the IP packets on the cable, in each direction."""
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        for host in self.hosts:
            # One transaction, so that no packet slips between the old rule and the new.
            host.run(
                "nft",
                "add table inet faults; "
                "add chain inet faults arriving { type filter hook input priority 0; }; "
                "flush chain inet faults arriving; "
                f'add rule inet faults arriving iifname "{LINK}" {chance} drop',
            )

    def wait_until(self, condition, what):
        """Return `condition()` once it is true. Fail at once if a program ends."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            for program in (program for host in self.hosts for program in host.started):
                assert program.running, f"ended while waiting for {what}: {program}"
            assert time.monotonic() < deadline, f"waited {PATIENCE} s for {what}"
            time.sleep(0.1)
        return result


@contextlib.contextmanager
def two_hosts(folder):
    """Yield a Network, or skip the test where this machine cannot make one."""
    for tool, package in {"ip": "iproute2", "nft": "nftables", "nsenter": "util-linux"}.items():
        if not shutil.which(tool):
            pytest.skip(f"needs `{tool}`: install {package}")
    with contextlib.ExitStack() as stack:
        try:
            namespaces = [stack.enter_context(_namespace()) for _ in ADDRESSES]
            hosts = [
                stack.enter_context(Host(folder / f"host{number}", namespace))
                for number, namespace in enumerate(namespaces)
            ]
            peer = "peer", "name", LINK, "netns", namespaces[1]
            hosts[0].run("ip", "link", "add", "name", LINK, "type", "veth", *peer)
            network = Network(hosts)
            network.lose(0)
        except subprocess.CalledProcessError as error:
            pytest.skip(
                "needs the rights (root) and a kernel for network namespaces, veth and nftables: "
                + error.stderr.strip()
            )
        for host, address in zip(hosts, ADDRESSES, strict=True):
            host.environment["ROS_DOMAIN_ID"] = str(hosts[0].domain.id)
            host.run("ip", "address", "add", address, "dev", LINK)
            for device in ("lo", LINK):
                host.run("ip", "link", "set", "dev", device, "up")
        # DDS lists the running interfaces once, as it starts.
        network.wait_until(
            lambda: all("state UP" in host.run("ip", "link", "show", LINK) for host in hosts),
            "the link to come up",
        )
        yield network


@contextlib.contextmanager
def _namespace():
    """Kept alive by a descriptor, not by its name, so that even a killed pytest leaves nothing."""
    name = f"kalman-test-{uuid.uuid4().hex}"
    _run("ip", "netns", "add", name)
    try:
        descriptor = os.open(f"/var/run/netns/{name}", os.O_RDONLY)
    finally:
        _run("ip", "netns", "delete", name)
    try:
        yield f"/proc/{os.getpid()}/fd/{descriptor}"
    finally:
        os.close(descriptor)


def _run(*command):
    return subprocess.run(
        command, check=True, capture_output=True, text=True, timeout=PATIENCE
    ).stdout


def _print_messages(topics):
    import rclpy
    from rclpy.executors import ExternalShutdownException
    from sensor_msgs.msg import Imu

    def printer(topic):
        def show(message):
            stamp, vector = message.header.stamp, message.linear_acceleration
            variances = message.linear_acceleration_covariance[::4].tolist()
            row = topic, stamp.sec * 10**9 + stamp.nanosec, (vector.x, vector.y, vector.z)
            print(json.dumps([*row, variances]))

        return show

    rclpy.init(args=[])
    node = rclpy.create_node(f"recorder_{os.getpid()}", start_parameter_services=False)
    for topic in topics:
        node.create_subscription(Imu, topic, printer(topic), 5000)
    with contextlib.suppress(ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    _print_messages(sys.argv[1:])
