"""A filter in another process: its parameters, and the topics that it really reads."""

import contextlib
import importlib.util
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, ListParameters, SetParametersAtomically
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.groups import read_settings
from kalman_ros.errors import InputError
from kalman_ros.frames.world import TF_TYPE, World
from kalman_ros.parameters.table import TableReader, is_ros_builtin
from kalman_ros.recordings.progress import Progress, Warn
from kalman_ros.recordings.recording import Event, message_events
from kalman_ros.recordings.transforms import RecordedFeed
from kalman_ros.ros.clients.asking import asking
from kalman_ros.ros.clients.listener import CLOCK_TYPE, Listener
from kalman_ros.ros.transforms import follow_static_frames

_DIAGNOSTICS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"


class RunningFilter:
    """A client of a running filter node, which reads and sets its parameters."""

    def __init__(self, listener: Listener, name: str) -> None:
        self._listener = listener
        self._clients: dict[str, Any] = {}
        self.name = "/" + name.strip("/")
        if not listener.happens(lambda: self.name in self._nodes()):
            others = sorted(node for node in self._nodes() if "/_" not in node)
            advice = f"there are {', '.join(others)}" if others else "check ROS_DOMAIN_ID"
            raise InputError(f"no node {self.name} is running; {advice}")
        self.configuration = self.read_configuration()
        if self._nodes().count(self.name) > 1:
            raise InputError(f"several nodes are called {self.name}; give each its own name")

    def record(
        self, configuration: Configuration, seconds: float, progress: Progress, warn: Warn
    ) -> list[Event]:
        """Records the filter's input topics, and reads them with the given configuration."""
        sources = configuration.settings.sources
        named = self.source_topics()
        topics = {
            r.source: named[sources[r.source].name] for r in configuration.recipes if r.enabled
        }
        self.follow_its_clock(self.configuration)
        # Controls come first among the sources, and a silent one stands for zero.
        controls = len(configuration.settings.controls)
        world = configuration.new_world()
        tf_topic = self.follow_its_frames(configuration, world)
        moving = [tf_topic] if tf_topic else []
        messages = self._listener.record(
            [topic for source, topic in topics.items() if source >= controls],
            seconds,
            progress,
            types={topic: sources[s].type for s, topic in topics.items() if sources[s].type},
            optional=[*topics.values(), *moving],
        )
        world.feed = RecordedFeed(world, [[record for record in messages if record[0] in moving]])
        for topic in sorted(set(topics.values()) - {topic for topic, _, _ in messages}):
            warn(f"no message came on {topic}; that control is taken as zero")
        return list(message_events(messages, topics, configuration, warn, world))

    def apply(self, changes: Mapping[str, object]) -> None:
        """Sets the parameters atomically."""
        parameters = [Parameter(n, value=value).to_parameter_msg() for n, value in changes.items()]
        # A repeated change could undo a later one, or reach the node after its restart. So an
        # empty request is repeated until DDS links both ends, and the change is then sent once.
        service = "set_parameters_atomically"
        self._call(service, SetParametersAtomically)
        request = SetParametersAtomically.Request(parameters=parameters)
        future = self._clients[service].call_async(request)
        if not self._listener.happens(future.done):
            self._clients[service].remove_pending_request(future)
            raise InputError(f"{self.name} did not confirm the change; check its parameters")
        answer = future.result()
        if not answer.result.successful:
            raise InputError(f"{self.name} refused, and is unchanged: {answer.result.reason}")

    def follow_its_clock(self, configuration: Configuration) -> None:
        if configuration.values.get("use_sim_time"):
            endpoints = self._listener.node.get_subscriber_names_and_types_by_node
            self._listener.follow_clock(self._topic_of(endpoints, CLOCK_TYPE))

    def follow_its_frames(self, configuration: Configuration, world: World) -> str | None:
        """Subscribes to the filter's /tf_static, and names its /tf. None if TF plays no part."""
        if not (configuration.needs_tf and importlib.util.find_spec("tf2_msgs")):
            return None
        node = self._listener.node
        static = self._listener.wait_until(
            lambda: self._tf_topics(is_latched=True), f"the /tf_static topic of {self.name}"
        )[0]
        follow_static_frames(node, world, static)
        # A filter subscribes to /tf only on demand, so assume it is remapped like /tf_static.
        sibling = static.rpartition("/")[0] + "/tf"
        return next(iter(self._tf_topics(is_latched=False)), sibling)

    def _tf_topics(self, *, is_latched: bool) -> list[str]:
        """After remapping, only the durability tells /tf_static from /tf."""
        node = self._listener.node
        return [
            topic
            for topic, kinds in node.get_topic_names_and_types()
            if TF_TYPE in kinds
            for end in node.get_subscriptions_info_by_topic(topic)
            + node.get_publishers_info_by_topic(topic)
            if f"{end.node_namespace.rstrip('/')}/{end.node_name}" == self.name
            and (end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL) == is_latched
        ]

    def diagnostics_topic(self) -> str:
        endpoints = self._listener.node.get_publisher_names_and_types_by_node
        return self._topic_of(endpoints, _DIAGNOSTICS_TYPE)

    def _nodes(self) -> list[str]:
        nodes = self._listener.node.get_node_names_and_namespaces()
        return [f"{space.rstrip('/')}/{name}" for name, space in nodes]

    def read_configuration(self) -> Configuration:
        names = self._call("list_parameters", ListParameters).result.names
        if "model.type" not in names:
            raise InputError(f"{self.name} is not a kalman_node: it has no parameter model.type")
        answer = self._call("get_parameters", GetParameters, names=names)
        if len(answer.values) != len(names):
            raise InputError(f"{self.name} restarted while its parameters were read; try again")
        values = {}
        for name, message in zip(names, answer.values, strict=True):
            value = parameter_value_to_python(message)
            if value is not None:
                values[name] = value if isinstance(value, str | int | float) else list(value)
        try:
            # A node in robot_localization's place has that package's parameters as well.
            reader = TableReader(values)
            with contextlib.suppress(InputError):
                read_settings(reader)
            return configure(
                {k: v for k, v in values.items() if k in reader.declared or is_ros_builtin(k)}
            )
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def source_topics(self) -> dict[str, str]:
        """Each source's topic after remapping, taken from the filter's diagnostics."""
        topics: dict[str, str] = {}

        def read(report: Any) -> None:
            for status in report.status:
                for pair in status.values:
                    if status.hardware_id == self.name and pair.key == "topic":
                        topics[status.name.rpartition(": ")[2]] = pair.value

        node, topic = self._listener.node, self.diagnostics_topic()
        subscription = self._listener.subscribe(DiagnosticArray, topic, read)
        self._listener.wait_until(lambda: topics, f"a report of {self.name} on {topic}")
        node.destroy_subscription(subscription)
        return topics

    def _topic_of(self, endpoints: Any, kind: str) -> str:
        space, _, name = self.name.rpartition("/")

        def topics() -> list[str]:
            try:
                return [topic for topic, kinds in endpoints(name, space or "/") if kind in kinds]
            except RuntimeError:
                raise InputError(f"{self.name} has stopped; start it again") from None

        return self._listener.wait_until(topics, f"the {kind} topic of {self.name}")[0]

    def _call(self, service: str, kind: Any, **request: object) -> Any:
        name = f"{self.name}/{service}"
        if service not in self._clients:
            self._clients[service] = self._listener.node.create_client(kind, name)
        client = self._clients[service]
        self._listener.wait_until(client.service_is_ready, f"the service {name}")
        with asking(client, kind.Request(**request)) as answers:
            return self._listener.wait_until(answers, f"an answer from {name}")[0]
