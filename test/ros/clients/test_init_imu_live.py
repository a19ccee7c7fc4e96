import pytest

from kalman_ros.config.configuration import load

pytest.importorskip("scipy")


def test_the_graphs_magnetometer_joins_a_live_imu(ros, probe, tmp_path):
    from sensor_msgs.msg import Imu, MagneticField

    imu, mag = Imu(), MagneticField()
    imu.linear_acceleration.z, mag.magnetic_field.y = 1.0, 2e-5
    imus = probe.node.create_publisher(Imu, "/imu/data_raw", 10)
    mags = probe.node.create_publisher(MagneticField, "/imu/mag", 10)
    probe.node.create_timer(0.02, lambda: (imus.publish(imu), mags.publish(mag)))
    options = ("--topic", "/imu/data_raw", "--seconds", "3", "--model", "attitude")
    init = ros.cli("init", *options, "-o", "imu.yaml")
    probe.wait_until((tmp_path / "imu.yaml").exists, "the file")
    assert init.wait() == 0
    first, second = load(tmp_path / "imu.yaml").settings.sensors
    assert (first.scale[-1], second.topic) == (pytest.approx(9.80665), "/imu/mag")
