"""A node that publishes, records, calls and waits. It spins only while a test waits on it."""

import importlib
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParameters,
    SetParametersAtomically,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from support.programs import PATIENCE

DEPTH = 5000  # holds what arrives between two waits
_ANSWER_LOST = 10.0  # seconds; DDS drops an answer to a client that it has not yet discovered


class Recording(list):
    """The messages of one topic so far."""

    def __init__(self, probe, topic):
        super().__init__()
        self._probe, self.topic = probe, topic

    def wait_for(self, count, timeout=PATIENCE):
        """Return the first `count` messages."""
        self._probe.wait_until(
            lambda: len(self) >= count, f"{count} messages on {self.topic}", timeout
        )
        return self[:count]

    def next(self, matching=lambda message: True, timeout=PATIENCE):
        """Return the first message that matches and is not yet recorded."""
        position = len(self)

        def found():
            nonlocal position
            while position < len(self) and not matching(self[position]):
                position += 1
            return position < len(self)

        self._probe.wait_until(found, f"a matching message on {self.topic}", timeout)
        return self[position]


class Probe:
    def __init__(self, domain_id, programs=()):
        self._programs = programs
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=domain_id,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node(
            "probe", context=self._context, start_parameter_services=False, enable_rosout=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients = {}
        self._diagnostics = None

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def wait_until(self, condition, what="the condition", timeout=PATIENCE):
        """Spin until `condition()` is true, and return it. Fail at once if a program crashes."""
        watched = [program for program in self._programs if program.running]
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            for program in watched:
                assert not program.process.poll(), f"ended while waiting for {what}: {program}"
            assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def spin_for(self, seconds):
        """Only to show that something does not happen; otherwise wait on a condition."""
        end = time.monotonic() + seconds
        self.wait_until(lambda: time.monotonic() >= end, "time to pass", seconds + PATIENCE)

    def topics(self):
        """Each topic's name and its list of types."""
        return dict(self.node.get_topic_names_and_types())

    def wait_for_node(self, full_name):
        def found():
            nodes = self.node.get_node_names_and_namespaces()
            return full_name in [f"{space.rstrip('/')}/{name}" for name, space in nodes]

        self.wait_until(found, f"the node {full_name}")

    def publisher(self, topic, message_type, qos=DEPTH, subscribers=1):
        """Return an rclpy publisher once it has that many subscribers."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_until(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}"
        )
        return publisher

    def record(self, topic, message_type=None, qos=DEPTH, publishers=1):
        """Record a topic once it has that many publishers. The type defaults to the publisher's."""
        if message_type is None:
            found = self.wait_until(
                lambda: self.node.get_publishers_info_by_topic(topic), f"a publisher of {topic}"
            )
            module, _, name = found[0].topic_type.replace("/", ".").rpartition(".")
            message_type = getattr(importlib.import_module(module), name)
        recording = Recording(self, topic)
        subscription = self.node.create_subscription(
            message_type, topic, lambda message: recording.append(message), qos
        )
        # Humble's subscriptions cannot count their matches.
        count = getattr(
            subscription, "get_publisher_count", lambda: self.node.count_publishers(topic)
        )
        self.wait_until(lambda: count() >= publishers, f"a publisher of {topic}")
        return recording

    def sync(self, node):
        """Return once `node` has discovered everything that the probe has recorded so far.

        A match on our side does not prove one on theirs. Discovery is ordered, though, so an
        answer to a new client does.
        """
        if client := self._clients.pop(f"{node}/list_parameters", None):
            self.node.destroy_client(client)
        self.list_parameters(node)

    def call(self, service, service_type=Trigger, **request):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(service_type, service)
        client = self._clients[service]
        self.wait_until(client.service_is_ready, f"the service {service}")
        futures, start = [], time.monotonic()

        def answered():
            if time.monotonic() - start >= len(futures) * _ANSWER_LOST:
                futures.append(client.call_async(service_type.Request(**request)))
            return [future for future in futures if future.done()]

        return self.wait_until(answered, f"an answer from {service}")[0].result()

    def set(self, node, values):
        """Set a dict of parameters all at once; the result has `successful` and `reason`."""
        service = f"{node}/set_parameters_atomically"
        return self.call(service, SetParametersAtomically, parameters=_messages(values)).result

    def set_each(self, node, values):
        """Set them one by one, as `ros2 param set` and `load` do; return a result for each."""
        service = f"{node}/set_parameters"
        return self.call(service, SetParameters, parameters=_messages(values)).results

    def get(self, node, name):
        values = self.call(f"{node}/get_parameters", GetParameters, names=[name]).values
        assert values, f"{node} has no parameter {name}"
        return parameter_value_to_python(values[0])

    def list_parameters(self, node):
        return self.call(f"{node}/list_parameters", ListParameters).result.names

    def describe(self, node):
        """Each parameter's name and its descriptor."""
        names = self.list_parameters(node)
        answer = self.call(f"{node}/describe_parameters", DescribeParameters, names=names)
        return {descriptor.name: descriptor for descriptor in answer.descriptors}

    def diagnostics(self, name_ending, matching=lambda status, values: True):
        """Wait for a new, matching status whose name ends so; return it and its values' dict."""
        if self._diagnostics is None:
            self._diagnostics = self.record("/diagnostics", DiagnosticArray)

        def find(report):
            for status in report.status:
                values = {pair.key: pair.value for pair in status.values}
                if status.name.endswith(name_ending) and matching(status, values):
                    return status, values
            return None

        return find(self._diagnostics.next(find))


def _messages(values):
    return [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
