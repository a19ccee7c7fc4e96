import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import write_parameters
from support.filters import walk

sensor = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2")


def test_a_bag_gives_the_estimates_that_its_messages_give_over_dds(ros, probe, tmp_path):
    from support.bags import write_bag

    random = np.random.default_rng(0)
    tree = walk(0.5, "message", {"type": "constant_velocity"}, fields="temperature", gate=0.99)
    tree["sensors"]["other"] = {**tree["sensors"]["raw"], "scale": 0.5, "noise": 0.04}
    config = write_parameters(tmp_path / "f.yaml", tree)
    ros.filter(config)
    publishers = {topic: probe.publisher(topic, sensor.Temperature) for topic in ("/raw", "/other")}
    estimates, covariances = probe.record("/kalman/estimate"), probe.record("/kalman/covariance")
    probe.sync("/kalman")

    recorded, now = [], 1_700_000_000 * 10**9
    for k in range(200):
        now += int(random.integers(1_000_000, 50_000_000))
        topic, scale, delay = ("/other", 2, 120_000_000) if k % 20 == 10 else ("/raw", 1, 0)
        value = scale * np.sin(k / 30) + random.normal(0, 0.1) + 9 * (k % 37 == 36)
        message = sensor.Temperature(temperature=value, variance=random.uniform(0.01, 0.02))
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(now - delay, 10**9)
        recorded.append((topic, now, message))
        publishers[topic].publish(message)
        estimates.wait_for(k + 1)

    write_bag(tmp_path / "bag", recorded)
    assert ros.cli("run", config, tmp_path / "bag", "-o", "out.csv").wait() == 0
    offline = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    live = np.array(
        [[*x.data, *P.data[::3]] for x, P in zip(estimates, covariances.wait_for(200), strict=True)]
    )
    # Offline rows have the benefit of a late reading from its stamp on, live ones from its arrival.
    settled = [k for k in range(200) if k % 20 >= 11]
    assert len(offline) == 200
    assert_allclose(offline[settled, 1:], live[settled], rtol=1e-12)
