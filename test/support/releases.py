"""The drive on which the robots' configurations of each release are held to their results."""

import math

from support.bags import write_bag


def write_drive(path):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Imu, NavSatFix

    records = []
    for k in range(1, 31):
        wheels, gyro, fix = Odometry(), Imu(), NavSatFix(altitude=500.0, position_covariance_type=2)
        wheels.pose.pose.position.x, wheels.pose.pose.position.y = k / 5, k * k / 300
        wheels.twist.twist.linear.x, wheels.twist.twist.angular.z = 1 + math.sin(k) / 20, 0.15
        wheels.pose.covariance[::7] = wheels.twist.covariance[::7] = 0.01
        gyro.angular_velocity.z, gyro.angular_velocity_covariance[::4] = 0.2, 1e-4
        fix.latitude, fix.longitude, fix.position_covariance[::4] = 48 + k * 1.8e-6, 11.0, 1.0
        fix.status.status = 0
        topics = {
            "/wheels": wheels,
            "/odom": wheels,
            "/gyro": gyro,
            **({"/gnss": fix} if k % 5 == 0 else {}),
        }
        for topic, message in topics.items():
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(k * 2 * 10**8, 10**9)
            records.append((topic, k * 2 * 10**8, message))
    return write_bag(path, records)
