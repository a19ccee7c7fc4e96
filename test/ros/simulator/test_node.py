"""kalman_sim as a process, heard over DDS."""

import signal

import numpy as np
import pytest

RAMP = {"signal": {"type": "ramp", "start": 1, "slope": 2}, "rate": 100, "noise": 0}


def stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def vector(value):
    return [value.x, value.y, value.z]


def listen_from_the_start(ros, config, namespace="/sim"):
    program = ros.sim({**config, "wait_for_subscribers": 1}, namespace=namespace)
    truth = ros.probe.record(f"{namespace}/truth")
    ros.probe.sync(f"{namespace}/kalman_sim")
    return program, truth, ros.probe.record(f"{namespace}/raw")


@pytest.mark.parametrize(
    ("kind", "axes", "values"),
    [
        ("Float64", 1, lambda message: [message.data]),
        ("Range", 1, lambda message: [message.range]),
        ("PointStamped", 2, lambda message: vector(message.point)[:2]),
        ("Imu", 3, lambda message: vector(message.linear_acceleration)),
    ],
)
def test_each_message_type_carries_truth_and_reading(ros, kind, axes, values):
    bias = [0.5, 1.5, 2.5][:axes]
    program, truth, raw = listen_from_the_start(
        ros, {**RAMP, "type": kind, "axes": axes, "bias": bias}
    )
    expected = np.outer(1 + 2 * np.arange(20) / 100, np.ones(axes))
    np.testing.assert_allclose([values(m) for m in truth.wait_for(20)], expected, rtol=1e-6)
    np.testing.assert_allclose([values(m) for m in raw.wait_for(20)], expected + bias, rtol=1e-6)
    assert type(raw[0]).__name__ == kind
    assert program.stop(signal.SIGTERM) == 0


def test_the_seed_decides_the_values_and_a_stall_changes_nothing(ros):
    config = {"type": "Imu", "axes": 2, "rate": 100, "noise": [0.25, 4]}
    config["signal"] = {"type": "constant_acceleration"}
    runs = []
    for name, seed in (("steady", 5), ("stalled", 5), ("other", 6)):
        program, _, raw = listen_from_the_start(ros, {**config, "seed": seed}, f"/{name}")
        if name == "stalled":
            raw.wait_for(1)
            program.process.send_signal(signal.SIGSTOP)
            ros.probe.spin_for(0.2)
            program.process.send_signal(signal.SIGCONT)
        messages = raw.wait_for(50)
        assert program.stop() == 0
        assert set(np.diff([stamp(message) for message in messages])) == {10_000_000}
        assert list(messages[0].linear_acceleration_covariance) == [0.25, 0, 0, 0, 4, 0, 0, 0, 0]
        runs.append([vector(message.linear_acceleration) for message in messages])
    assert runs[0] == runs[1] != runs[2]


def test_flaws_and_rate_change_live(ros, probe):
    config = {"type": "PointStamped", "signal": {"type": "constant"}, "noise": 0, "rate": 20}
    _, truth, raw = listen_from_the_start(ros, config)

    def change(**values):
        assert probe.set("/sim/kalman_sim", values).successful

    change(bias=3, rate="2e2")
    raw.next(lambda message: message.point.x == 3)
    truth.wait_for(len(truth) + 5)
    assert stamp(truth[-1]) - stamp(truth[-2]) == 5_000_000
    change(outlier_probability=1, outlier_size=100)
    raw.next(lambda message: message.point.x == -97)
    change(outlier_probability=0, noise=1e-6)
    raw.next(lambda message: 0 < abs(message.point.x - 3) < 0.01)

    change(delay=0.5, bias=7, noise=0)
    late = raw.next(lambda message: message.point.x == 7)
    assert probe.node.get_clock().now().nanoseconds - stamp(late) >= 500_000_000

    change(dropout_probability=1)
    silent_from = probe.node.get_clock().now().nanoseconds
    truth.next(lambda message: stamp(message) > silent_from + 800_000_000)
    assert stamp(raw[-1]) <= silent_from


def test_bad_changes_are_refused_and_parameters_are_described(ros, probe):
    ros.sim()
    for name, value in (("noise", -1), ("rate", 0), ("bias", [1.0, 2.0]), ("seed", 3)):
        before = probe.get("/kalman_sim", name)
        result = probe.set("/kalman_sim", {name: value})
        assert not result.successful
        assert name in result.reason
        assert probe.get("/kalman_sim", name) == before
    described = probe.describe("/kalman_sim")
    assert described["signal.type"].read_only
    assert "variance" in described["noise"].description


def test_follows_simulated_time_and_its_jumps(ros, probe):
    from rosgraph_msgs.msg import Clock

    program = ros.sim({**RAMP, "type": "PointStamped", "use_sim_time": True})
    raw = probe.record("/raw")
    clock = probe.publisher("/clock", Clock)
    for start in (1000, 10, 5000):
        times = iter(range(start * 10**9, (start + 100) * 10**9, 10_000_000))

        def tick_until_heard(times=times, start=start):
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(next(times), 10**9)
            clock.publish(message)
            return raw and start <= raw[-1].header.stamp.sec < start + 100

        probe.wait_until(tick_until_heard, f"a reading stamped after {start} s")
    assert raw[0].header.stamp.sec >= 1000
    assert "the clock jumped" in program.output


def test_bad_configuration_exits_2(ros):
    program = ros.sim({"nosie": 1})
    assert program.wait() == 2
    assert program.output == "kalman_sim: nosie: no such parameter; did you mean 'noise'?\n"


def test_robot_messages_match_closed_forms_and_change_live(ros, probe):
    config = {"scenario": "robot", "rate": 50, "datum": [-33, 151, 0], "wait_for_subscribers": 1}
    config["robot"] = {"start": [30, 40, 1], "yaw_rate": 0, "speed_noise": 0, "yaw_rate_noise": 0}
    program = ros.sim({**config, "wheels.noise": 0, "gyro.noise": 0, "gnss.noise": 0})
    truth = probe.record("/truth")
    probe.sync("/kalman_sim")
    wheels, gyro, gnss = (probe.record(topic) for topic in ("/wheels", "/gyro", "/gnss"))

    true, fix = truth.wait_for(11)[-1], gnss.wait_for(2)[-1]
    east, north = 30 + 0.2 * np.cos(1), 40 + 0.2 * np.sin(1)
    assert stamp(fix) == stamp(true)
    assert vector(true.pose.pose.position) == pytest.approx([east, north, 0])
    assert vector(wheels.wait_for(11)[-1].pose.pose.position) == pytest.approx([0.2, 0, 0])
    # WGS 84's two radii of curvature at the datum, good to a millimetre this near it.
    squared_eccentricity, latitude = 6.69437999014e-3, np.radians(-33)
    w = 1 - squared_eccentricity * np.sin(latitude) ** 2
    parallel = 6378137 / w**0.5 * np.cos(latitude)
    meridian = 6378137 * (1 - squared_eccentricity) / w**1.5
    assert np.radians(fix.longitude - 151) * parallel == pytest.approx(east, abs=1e-3)
    assert np.radians(fix.latitude + 33) * meridian == pytest.approx(north, abs=1e-3)

    assert gyro.wait_for(1)[0].angular_velocity.z == 0.05
    assert probe.set("/kalman_sim", {"gyro.bias": -1, "gnss.outage": [0.0, 1e6]}).successful
    changed = gyro.next(lambda message: message.angular_velocity.z == -1)
    truth.next(lambda message: stamp(message) > stamp(changed) + 500_000_000)
    assert stamp(gnss[-1]) < stamp(changed)
    assert program.stop() == 0
