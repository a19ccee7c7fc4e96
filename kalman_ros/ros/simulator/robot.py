"""The simulator's robot scenario: wheels, a gyro, GNSS and the truth, as messages."""

import math
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix

from kalman_ros.parameters.table import Values
from kalman_ros.ros.simulator.messages import DEPTH, NOT_MEASURED, fix_message, stamped
from kalman_ros.ros.simulator.robot_settings import read_robot_settings
from kalman_ros.simulation.robot import RobotTruth

_UNKNOWN = 1e6  # the variance that drivers give to what they do not measure


class RobotScenario:
    """Publishes a simulated differential-drive robot."""

    def __init__(self, values: Values) -> None:
        self.settings, self.declared = read_robot_settings(values)
        self._robot = self.settings.make_robot()
        self._sensors = self.settings.sensors()
        self._wheel_pose = 0.0, 0.0, 0.0

    def advertise(self, node: Node) -> str:
        self._gnss = node.create_publisher(NavSatFix, "gnss", DEPTH)
        self._gyro = node.create_publisher(Imu, "gyro", DEPTH)
        self._wheels = node.create_publisher(Odometry, "wheels", DEPTH)
        self._truth = node.create_publisher(Odometry, "truth", DEPTH)
        topics = ", ".join(p.topic_name for p in (self._wheels, self._gyro, self._gnss))
        return f"a differential-drive robot on {topics}"

    def subscriber_count(self) -> int:
        return min(int(p.get_subscription_count()) for p in (self._wheels, self._gyro, self._gnss))

    def change(self, values: Values) -> None:
        self.settings, _ = read_robot_settings(values)
        self._sensors = self.settings.sensors()

    def sample(self, stamp: int, interval: int) -> list[tuple[int, Any, Any]]:
        truth, wheels, gyro, fix = self._robot.sample(interval, self._sensors)
        self._truth.publish(self._odometry(stamp, self.settings.frames__world, truth))
        self._reckon(*wheels, interval / 1e9)
        readings = [] if fix is None else [(stamp, self._gnss, self._fix_message(stamp, fix))]
        return [
            *readings,
            (stamp, self._gyro, self._gyro_message(stamp, gyro)),
            (stamp, self._wheels, self._wheels_message(stamp, wheels)),
        ]

    def _reckon(self, speed: float, yaw_rate: float, seconds: float) -> None:
        """Dead-reckons the pose as a wheel driver does, including its drift."""
        x, y, yaw = self._wheel_pose
        distance, turn = speed * seconds, yaw_rate * seconds
        x += distance * math.cos(yaw + turn / 2)
        y += distance * math.sin(yaw + turn / 2)
        self._wheel_pose = x, y, yaw + turn

    def _odometry(self, stamp: int, frame: str, state: RobotTruth) -> Any:
        message = stamped(Odometry(child_frame_id=self.settings.frames__base), frame, stamp)
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = state.x, state.y
        pose.orientation.z, pose.orientation.w = math.sin(state.yaw / 2), math.cos(state.yaw / 2)
        twist.linear.x, twist.angular.z = state.speed, state.yaw_rate
        return message

    def _wheels_message(self, stamp: int, velocities: tuple[float, float]) -> Any:
        message = self._odometry(stamp, "odom", RobotTruth(*self._wheel_pose, *velocities))
        message.pose.covariance[::7] = message.twist.covariance[::7] = _UNKNOWN
        message.twist.covariance[0], message.twist.covariance[35] = self._sensors.odometry_noise
        return message

    def _gyro_message(self, stamp: int, yaw_rate: float) -> Any:
        message = stamped(Imu(), self.settings.frames__base, stamp)
        message.angular_velocity.z = yaw_rate
        message.angular_velocity_covariance[::4] = self._sensors.gyro_noise
        message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = NOT_MEASURED
        return message

    def _fix_message(self, stamp: int, fix: tuple[float, float, float]) -> Any:
        settings = self.settings
        return fix_message(settings.frames__base, stamp, fix, settings.datum, settings.gnss__noise)
