"""Publishers and subscriptions with this package's QoS, which `qos_overrides.*` can change."""

from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.publisher import PublisherEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from kalman_ros.errors import InputError
from kalman_ros.parameters.settings import SourceSettings
from kalman_ros.parameters.table import Values

_PUBLISHER_DEPTH = 100
_POLICIES = [QoSPolicyKind[name] for name in ("HISTORY", "DEPTH", "RELIABILITY", "DURABILITY")]


class Topics:
    """Creates the publishers and subscriptions of one node."""

    def __init__(self, node: Node, values: Values, names: Mapping[str, str]) -> None:
        """`names` renames some of the node's topics, as the drop-in nodes need."""
        self._node, self._names = node, names
        self._overrides = [name for name in values if name.startswith("qos_overrides.")]

    def name(self, topic: str) -> str:
        return self._names.get(topic, topic)

    def publisher(self, kind: Any, topic: str) -> Any:
        # Each QoS event handler slows every spin of the executor, and subscribers warn anyway.
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return self._create(
            self._node.create_publisher,
            kind,
            self.name(topic),
            _PUBLISHER_DEPTH,
            event_callbacks=quiet,
        )

    def subscription(
        self, kind: Any, settings: SourceSettings, callback: Callable[[Any], None], **options: Any
    ) -> Any:
        qos = QoSProfile(
            depth=settings.depth, reliability=ReliabilityPolicy[settings.reliability.upper()]
        )
        if settings.durability == "transient_local":
            # The middleware resends old messages only to a reliable reader.
            qos.durability, qos.reliability = (
                DurabilityPolicy.TRANSIENT_LOCAL,
                ReliabilityPolicy.RELIABLE,
            )
        create = self._node.create_subscription
        return self._create(create, kind, settings.topic_name, callback, qos, **options)

    def _create(self, create: Any, kind: Any, topic: str, *arguments: Any, **options: Any) -> Any:
        prefix = f"qos_overrides.{self._node.resolve_topic_name(topic)}."
        overridden = any(name.startswith(prefix) for name in self._overrides)
        if overridden:
            options["qos_overriding_options"] = QoSOverridingOptions(_POLICIES)
        try:
            return create(kind, topic, *arguments, **options)
        except Exception as error:
            if not overridden:
                raise
            raise InputError(f"{prefix}*: {error}") from None
