"""What the ROS graph says about a topic that should be read."""

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from kalman_ros.config.settings import SourceSettings


def published_types(node: Node, topic: str) -> list[str]:
    return sorted({publisher.topic_type for publisher in node.get_publishers_info_by_topic(topic)})


def graph_problem(node: Node, settings: SourceSettings, kind: str) -> str | None:
    """Why no message can arrive, if the graph shows a reason."""
    topic = node.resolve_topic_name(settings.topic_name)
    publishers = node.get_publishers_info_by_topic(settings.topic_name)
    if not publishers:
        return f"no publisher on {topic}; start one, remap the topic, or set {settings.prefix}topic"
    matching = [publisher for publisher in publishers if publisher.topic_type == kind]
    if not matching:
        found = ", ".join(sorted({publisher.topic_type for publisher in publishers}))
        return f"wrong type: {topic} carries {found}, not {kind}; check {settings.prefix}type"
    if settings.reliability == "reliable" and all(
        publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for publisher in matching
    ):
        return (
            f"incompatible QoS: {topic} is published best effort; "
            f"set {settings.prefix}reliability to best_effort"
        )
    return None
