"""What the parts of one running filter share."""

from rclpy.node import Node

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import SECOND
from kalman_ros.ros.clock import NodeClock
from kalman_ros.ros.filter.log import Warnings
from kalman_ros.ros.filter.qos import Topics


class Runtime:
    def __init__(self, node: Node, configuration: Configuration) -> None:
        self.node, self.configuration = node, configuration
        self.clock = NodeClock(node)
        self.topics = Topics(node, configuration.values)
        self.warnings = Warnings(node.get_logger())
        self.estimator = Estimator(configuration.system)
        self.world = configuration.new_world()
        self.failure: InputError | None = None
        """A mistake that shows only while the filter runs, and ends it."""

    def restart_notice(self) -> str:
        jump = self.estimator.latest_jump / SECOND
        return f"the clock jumped by {jump:+.3f} s: the filter restarted"
