"""Inspects the ROS graph to explain why a topic delivers no messages."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from kalman_ros.parameters.settings import SourceSettings


def published_types(node: Node, topic: str) -> list[str]:
    return sorted({publisher.topic_type for publisher in node.get_publishers_info_by_topic(topic)})


def graph_problem(
    node: Node, settings: SourceSettings, kind: str, subscription: Any, has_heard: bool
) -> str | None:
    """Why no message can arrive, if the graph shows a reason."""
    topic = node.resolve_topic_name(settings.topic_name)
    publishers = node.get_publishers_info_by_topic(settings.topic_name)
    if not publishers:
        return f"no publisher on {topic}; start one, remap the topic, or set {settings.prefix}topic"
    if subscription is None:
        return None  # the publisher is new, and about to be subscribed to
    matching = [publisher for publisher in publishers if publisher.topic_type == kind]
    if not matching:
        types = ", ".join(sorted({publisher.topic_type for publisher in publishers}))
        return f"wrong type: {topic} carries {types}, not {kind}; check {settings.prefix}type"
    wanted = subscription.qos_profile  # with qos_overrides applied
    override = f"remove qos_overrides.{topic}.subscription."
    is_latching = settings.durability == "transient_local"
    volatile = (
        f"set {settings.prefix}durability to volatile" if is_latching else override + "durability"
    )
    if wanted.reliability == ReliabilityPolicy.RELIABLE and all(
        publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for publisher in matching
    ):
        is_ours = settings.reliability == "reliable"
        fix = (
            f"set {settings.prefix}reliability to best_effort"
            if is_ours
            else override + "reliability"
        )
        return (
            f"incompatible QoS: {topic} is published best effort; "
            f"{volatile if is_latching else fix}"
        )
    if wanted.durability == DurabilityPolicy.TRANSIENT_LOCAL and all(
        publisher.qos_profile.durability == DurabilityPolicy.VOLATILE for publisher in matching
    ):
        return f"incompatible QoS: {topic} is published volatile; {volatile}"
    if (
        wanted.durability == DurabilityPolicy.VOLATILE
        and not has_heard
        and all(
            publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for publisher in matching
        )
    ):
        return (
            f"{topic} is latched; to get its last message, set {settings.prefix}durability "
            "to transient_local"
        )
    return None
