"""The recordings on which each release's configurations are held to their results.

The stored results depend on every number here, so never change one. For the same reason nothing
here uses our simulator, and the noise comes from `random.random`, whose sequence Python guarantees.
"""

import math
import random

import numpy as np

from support.bags import write_bag

GRAVITY = np.array([0.0, 0.0, 9.80665])
FIELD = np.array([0.0, 2e-5, -4.4e-5])
ANTENNA = np.array([0.4, -0.2, 0.8])
ON_ITS_SIDE = (1.5708, 0.0, -1.5708)
RATE, REST, SECONDS = 25, 3.0, 12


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


class _Noise(random.Random):
    def on(self, value, deviation):
        """The value plus Gaussian noise, by the Box-Muller transform."""
        radius, phase = np.array([[self.random(), self.random()] for _ in np.ravel(value)]).T
        draws = np.sqrt(-2 * np.log(1 - radius)) * np.cos(2 * np.pi * phase)
        return value + deviation * draws.reshape(np.shape(value))


def write_signals(path):
    """A table at uneven times: signals with outliers, jumps and a manoeuvre, and a car's turn."""
    noise, lines = _Noise(1), ["time,range,point.x,point.y,data,heading,v,wz,x,y"]
    for k in range(600):
        t = k / 20 + noise.random() / 100
        distance = noise.on(2 + math.sin(t / 2) / 2 + 3 * (k // 130 % 2), 0.05)
        point = noise.on(np.array([t / 2 + 8 * (k >= 300), math.sin(t / 3)]), 0.2)
        if k % 37 == 20:
            distance, point[k % 2] = 9 * noise.random(), 30 * noise.random()
        swing = noise.on(math.sin(t / 4) + (12 < t < 12 + math.pi) * math.sin(4 * (t - 12)), 0.05)
        heading = noise.on(30 * t, 2.0) % 360
        car = noise.on(5.0, 0.1), noise.on(0.1, 0.01)
        fix = noise.on(50 * np.array([math.sin(2 + t / 10), -math.cos(2 + t / 10)]), 2.0)
        cells = [f"{value:.4f}" for value in (t, distance, *point, swing, heading, *car, *fix)]
        lines.append(",".join(cells if k % 10 == 0 else [*cells[:-2], "", ""]))
    table = path.with_suffix(".csv")
    table.write_text("\n".join(lines) + "\n")
    return table


def write_flight(path):
    """A body rests, then climbs, swings and turns about all axes. A magnet passes it."""

    def pose(s):
        position = [5 + 6 * math.sin(s / 2), -3 * math.cos(s / 1.5), 2 + s / 4]
        return position, [0.1 + 0.3 * math.sin(s), -0.1 + 0.2 * math.sin(1.3 * s), 2.5 + 0.4 * s]

    return _write_motion(path, pose, _Noise(2))


def write_arc(path):
    """A wheeled robot rests, then drives an arc through a yaw of pi, rolling a little."""

    def pose(s):
        yaw = 2.5 + 0.2 * s
        return [10 * math.sin(yaw), -10 * math.cos(yaw), 0.5], [0.03 * math.sin(s), 0.0, yaw]

    return _write_motion(path, pose, _Noise(3))


def _motion(pose, t):
    """The position, the rotation, and in the body's frame the velocity, rate and specific force."""
    from scipy.spatial.transform import Rotation

    step, positions, rotations = 0.01, [], []
    for time in t - step, t, t + step:
        moving = max(time - REST, 0.0)
        position, angles = pose(moving - 1.5 * math.tanh(moving / 1.5))  # a smooth start
        positions.append(np.array(position))
        rotations.append(Rotation.from_euler("xyz", angles))
    (before, position, after), to_body = positions, rotations[1].inv()
    velocity = to_body.apply((after - before) / (2 * step))
    force = to_body.apply((after - 2 * position + before) / step**2 + GRAVITY)
    rate = (rotations[0].inv() * rotations[2]).as_rotvec() / (2 * step)
    return position, rotations[1], velocity, rate, force


def _write_motion(path, pose, noise):
    records = []
    for k in range(SECONDS * RATE):
        stamp = 10**9 + k * 10**9 // RATE
        for topic, message in _messages(k, noise, *_motion(pose, k / RATE)).items():
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
            # Fixes arrive late, so that the filter has to rewind.
            records.append((topic, stamp + 10**8 * topic.endswith("/fix"), message))
    return write_bag(path, sorted(records, key=lambda record: record[1]))


def _messages(k, noise, position, rotation, velocity, rate, force):
    from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
    from nav_msgs.msg import Odometry
    from scipy.spatial.transform import Rotation
    from sensor_msgs.msg import FluidPressure, Imu, MagneticField, NavSatFix, Range

    def fill(target, values):
        for name, value in zip("xyzw", values, strict=False):
            setattr(target, name, float(value))

    def quaternion(true, deviation):
        return (true * Rotation.from_rotvec(noise.on(np.zeros(3), deviation))).as_quat()

    def imu(mount):
        message, to_sensor = Imu(), Rotation.from_euler("xyz", mount).inv()
        fill(message.orientation, quaternion(rotation * to_sensor.inv(), 0.01))
        fill(message.angular_velocity, noise.on(to_sensor.apply(rate) + (0.01, -0.005, 0.02), 2e-3))
        fill(message.linear_acceleration, noise.on(to_sensor.apply(force) + 0.02, 0.03))
        message.orientation_covariance[::4] = 1e-4
        message.angular_velocity_covariance[::4] = 4e-6
        message.linear_acceleration_covariance[::4] = 9e-4
        return message

    def fix(shift):
        east, north, up = noise.on(position + shift, 0.3).tolist()
        message = NavSatFix(altitude=500 + up, position_covariance_type=2)
        message.latitude, message.longitude = 48 + north / 111_199, 11 + east / 74_631
        message.status.status, message.position_covariance[::4] = 0, 0.09
        return message

    def place(target, shift, deviation):
        fill(target.pose.position, noise.on(position + shift, deviation))
        fill(target.pose.orientation, quaternion(rotation, deviation / 5))
        target.covariance[::7] = np.repeat([deviation**2, deviation**2 / 25], 3)

    found = {"/imu/data_raw": imu((0.0, 0.0, 0.0))}
    if k % 2 == 0:
        found["/imu/data"] = imu(ON_ITS_SIDE)
        found["/imu/mag"] = mag = MagneticField()
        magnet = 3e-5 * (200 <= k < 225)
        fill(mag.magnetic_field, noise.on(rotation.inv().apply(FIELD) + magnet, 3e-7))
    if k % 3 == 1:
        found["/odom"] = found["/husky_velocity_controller/odom"] = wheels = Odometry()
        place(wheels.pose, 0.0, 0.01)
        fill(wheels.twist.twist.linear, noise.on(velocity + (3.0 * (k == 190), 0, 0), 0.03))
        fill(wheels.twist.twist.angular, noise.on(rate, 0.02))
        wheels.twist.covariance[::7] = np.repeat([9e-4, 4e-4], 3)
        found["/cmd_vel"] = command = TwistStamped()
        command.twist.linear.x, command.twist.angular.z = float(velocity[0]), float(rate[2])
    if k % 5 == 2:
        found["/fix"] = fix(0.0)
        # The next two sensors have one outlier, and late in the run they jump.
        error = np.array([25.0 * (k == 177), 12.0 * (k > 255), 0.0])
        found["/antenna/fix"] = fix(rotation.apply(ANTENNA) + error)
        found["/pose"] = seen = PoseWithCovarianceStamped()
        place(seen.pose, error, 0.1)
    if k % 5 == 4:
        pressure = noise.on(95_461 - 11.45 * position[2], 3.0)
        found["/pressure"] = FluidPressure(fluid_pressure=float(pressure), variance=9.0)
        slant = noise.on(position[2] / rotation.as_matrix()[2, 2], 0.03)
        found["/range"] = Range(range=float(slant), min_range=0.1, max_range=20.0)
    return found
