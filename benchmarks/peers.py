"""The nodes that kalman_node is measured against: python benchmarks/peers.py NAME"""

import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

INPUT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def republisher(node, publisher):
    """The plain node, on the default executor."""
    node.create_subscription(Imu, "raw", lambda message: publisher.publish(message), INPUT)
    rclpy.spin(node)


def floor(node, publisher):
    """The least that any Python node can cost: the events executor, and no decoding."""
    node.create_subscription(Imu, "raw", lambda data: publisher.publish(data), INPUT, raw=True)
    spin_on_events(node)


def spin_on_events(node):
    from rclpy.experimental import EventsExecutor

    executor = EventsExecutor()
    executor.add_node(node)
    while rclpy.ok():
        executor.spin_once(0.2)


def idle(node, _):
    """Subscribes and publishes on a timer, with no filter. It costs as much as the C++ EKF."""
    from nav_msgs.msg import Odometry
    from rclpy.serialization import serialize_message

    for kind, topic in (Odometry, "wheels"), (Imu, "imu"):
        node.create_subscription(kind, topic, lambda _: None, INPUT, raw=True)
    output, data = node.create_publisher(Odometry, "~/odometry", 100), serialize_message(Odometry())
    node.create_timer(
        1 / node.declare_parameter("publish_rate", 30).value, lambda: output.publish(data)
    )
    spin_on_events(node)


def filterpy(node, publisher):
    """What a user would write for the same job."""
    import numpy as np
    from filterpy.common import Q_continuous_white_noise
    from filterpy.kalman import KalmanFilter

    kalman, last = KalmanFilter(6, 3), None
    kalman.H, kalman.R = np.eye(6)[::2], 0.01 * np.eye(3)

    def on_imu(message):
        nonlocal last
        time = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        dt, last = time - (last or time), time
        kalman.F[[0, 2, 4], [1, 3, 5]] = dt
        kalman.predict(Q=Q_continuous_white_noise(2, dt, 0.5, block_size=3))
        a = message.linear_acceleration
        kalman.update([a.x, a.y, a.z])
        a.x, a.y, a.z = kalman.x[::2, 0].tolist()
        message.linear_acceleration_covariance = kalman.P[::2, ::2].ravel()
        publisher.publish(message)

    node.create_subscription(Imu, "raw", on_imu, INPUT)
    rclpy.spin(node)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("kalman")
    try:
        globals()[sys.argv[1]](node, node.create_publisher(Imu, "~/raw/filtered", 100))
    except (KeyboardInterrupt, ExternalShutdownException):
        sys.exit(0)
