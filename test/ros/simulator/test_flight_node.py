"""kalman_sim's flight, heard over DDS."""

import math

import pymap3d
import pytest

from kalman_ros.simulation.flight import Flight, Plan, Sensors

TOPICS = ("/imu/data_raw", "/imu/mag", "/fix", "/pressure", "/range")


def stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def vector(value):
    return value.x, value.y, value.z


def test_the_messages_carry_the_offline_flight_and_change_live(ros, probe):
    program = ros.sim({"scenario": "flight", "flight.rest": 0, "wait_for_subscribers": 1})
    truth = probe.record("/truth")
    probe.sync("/kalman_sim")
    recordings = [probe.record(topic) for topic in TOPICS]
    flight = Flight(Plan(rest=0), 0)
    sample = [flight.sample(5_000_000 if i else 0, Sensors()) for i in range(41)][-1]

    true = truth.wait_for(41)[-1]
    messages = [r.wait_for(n)[-1] for r, n in zip(recordings, (41, 10, 3, 6, 6), strict=True)]
    imu, mag, fix, air, ground = messages
    assert [stamp(true) - stamp(m) for m in messages] == [0, 2_500_000, 0, 0, 0]
    assert {m.header.frame_id for m in messages} == {true.child_frame_id} == {"base_link"}
    pose, twist = true.pose.pose, true.twist.twist
    turn = (*vector(pose.orientation), pose.orientation.w)
    assert true.header.frame_id == "map"
    assert (
        vector(pose.position),
        turn,
        vector(twist.linear),
        vector(twist.angular),
    ) == sample.truth
    assert vector(imu.angular_velocity) == sample.gyro
    assert vector(imu.linear_acceleration) == sample.accelerometer
    assert imu.orientation_covariance[0] == -1
    assert imu.angular_velocity_covariance[8] == Sensors.gyro_noise
    assert imu.linear_acceleration_covariance[8] == Sensors.accelerometer_noise
    assert vector(mag.magnetic_field) == sample.mag
    place = pymap3d.geodetic2enu(fix.latitude, fix.longitude, fix.altitude, 48, 11, 500)
    assert place == pytest.approx(sample.fix, abs=1e-4)
    assert (air.fluid_pressure, ground.range) == pytest.approx((sample.pressure, sample.range))

    assert probe.set("/kalman_sim", {"range.limit": 1.0}).successful
    recordings[-1].next(lambda message: message.range == math.inf)
    assert program.stop() == 0


def test_a_sensor_with_rate_0_is_neither_published_nor_waited_for(ros, probe):
    off = {f"{name}.rate": 0 for name in ("imu", "mag", "pressure", "range")}
    program = ros.sim({"scenario": "flight", "wait_for_subscribers": 1, **off})
    first, second = probe.record("/fix").wait_for(2)
    assert stamp(second) - stamp(first) == 100_000_000
    assert probe.topics().keys() & TOPICS == {"/fix"}
    assert program.stop() == 0
