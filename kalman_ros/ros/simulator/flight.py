"""The simulator's flight scenario: a flying body's sensors and the truth, as messages."""

from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import FluidPressure, Imu, MagneticField, NavSatFix, Range

from kalman_ros.parameters.table import Values
from kalman_ros.ros.compatibility import set_range_variance
from kalman_ros.ros.simulator.flight_settings import read_flight_settings
from kalman_ros.ros.simulator.messages import DEPTH, NOT_MEASURED, fill_vector, fix_message, stamped
from kalman_ros.simulation.flight import Sample, Truth
from kalman_ros.simulation.flight_path import Vector

_WORLD, _BASE = "map", "base_link"


class FlightScenario:
    """Publishes a simulated flying body."""

    def __init__(self, values: Values) -> None:
        self.settings, self.declared = read_flight_settings(values)
        self._flight = self.settings.make_flight()
        self._sensors = self.settings.sensors()

    def advertise(self, node: Node) -> str:
        settings = self.settings
        self._publishers = {
            topic: node.create_publisher(message_class, topic, DEPTH)
            for topic, message_class, rate in (
                ("imu/data_raw", Imu, settings.imu__rate),
                ("imu/mag", MagneticField, settings.mag__rate),
                ("fix", NavSatFix, settings.gnss__rate),
                ("pressure", FluidPressure, settings.pressure__rate),
                ("range", Range, settings.range__rate),
            )
            if rate
        }
        self._truth = node.create_publisher(Odometry, "truth", DEPTH)
        return f"a flying body on {', '.join(p.topic_name for p in self._awaited())}"

    def subscriber_count(self) -> int:
        return min(int(publisher.get_subscription_count()) for publisher in self._awaited())

    def change(self, values: Values) -> None:
        self.settings, _ = read_flight_settings(values)
        self._sensors = self.settings.sensors()

    def sample(self, stamp: int, interval: int) -> list[tuple[int, Any, Any]]:
        sample, settings = self._flight.sample(interval, self._sensors), self.settings
        self._truth.publish(_odometry(stamp, sample.truth))
        due = {}  # in stamp order, with the IMU before the sensors that share its stamp
        if sample.mag is not None:
            due["imu/mag"] = self._mag_message(stamp - sample.mag_age, sample.mag)
        if settings.imu__rate:
            due["imu/data_raw"] = self._imu_message(stamp, sample)
        if sample.fix is not None:
            due["fix"] = fix_message(_BASE, stamp, sample.fix, settings.datum, settings.gnss__noise)
        if sample.pressure is not None:
            air = FluidPressure(fluid_pressure=sample.pressure, variance=settings.pressure__noise)
            due["pressure"] = stamped(air, _BASE, stamp)
        if sample.range is not None:
            due["range"] = self._range_message(stamp, sample.range)
        return [(stamp, self._publishers[topic], message) for topic, message in due.items()]

    def _awaited(self) -> list[Any]:
        return list(self._publishers.values()) or [self._truth]

    def _imu_message(self, stamp: int, sample: Sample) -> Any:
        message = stamped(Imu(), _BASE, stamp)
        message.orientation_covariance[0] = NOT_MEASURED
        fill_vector(message.angular_velocity, sample.gyro)
        message.angular_velocity_covariance[::4] = self._sensors.gyro_noise
        fill_vector(message.linear_acceleration, sample.accelerometer)
        message.linear_acceleration_covariance[::4] = self._sensors.accelerometer_noise
        return message

    def _mag_message(self, stamp: int, field: Vector) -> Any:
        message = stamped(MagneticField(), _BASE, stamp)
        fill_vector(message.magnetic_field, field)
        message.magnetic_field_covariance[::4] = self._sensors.mag_noise
        return message

    def _range_message(self, stamp: int, distance: float) -> Any:
        message = stamped(Range(radiation_type=Range.INFRARED), _BASE, stamp)
        message.range, message.max_range = distance, self._sensors.range_limit
        set_range_variance(message, self._sensors.range_noise)
        return message


def _odometry(stamp: int, truth: Truth) -> Any:
    message = stamped(Odometry(child_frame_id=_BASE), _WORLD, stamp)
    turn = message.pose.pose.orientation
    turn.x, turn.y, turn.z, turn.w = truth.quaternion
    fill_vector(message.pose.pose.position, truth.position)
    fill_vector(message.twist.twist.linear, truth.velocity)
    fill_vector(message.twist.twist.angular, truth.angular_rate)
    return message
