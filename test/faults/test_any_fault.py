"""One sensor of a simulated robot gets a random fault. The estimate holds, or that sensor is
named."""

import math
import re

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.recordings.recording import message_events
from kalman_ros.recordings.replay import replay, summary
from kalman_ros.simulation.robot import Robot, RobotSensors, RobotTruth
from support.drivers import EPOCH, imu, odometry
from support.filters import flat, planar

SENSORS = RobotSensors(0.5, 2e-4, 1e-4, 0.0, 0.04, 250_000_000, ())
CONFIG = planar(
    wheels={"states": ["vx", "vy"]}, gyro={"states": "yaw_rate"}, slam={"states": ["x", "y", "yaw"]}
)
CLOCKS = {
    "drifts": lambda t, since, size: t + (t - since) * size / 10,
    "steps": lambda t, since, size: t + math.copysign(10 ** (abs(size) * 6 - 1), size),
    "freezes": lambda t, since, size: since,
    "rounds": lambda t, since, size: math.floor(t),
    "saws": lambda t, since, size: t + (t - since) % 6 * abs(size),
    "is zero": lambda t, since, size: None,
}
FAULTS = [
    *CLOCKS,
    "late",
    "silent",
    "degrees",
    "sign",
    "null",
    "nan",
    "frame",
    "offset",
    "sticks",
    "covariance",
]


def messages_of(random, fault, culprit):
    robot = Robot(
        RobotTruth(3, -2, random.uniform(-3, 3), 1, 0.15), (0.01, 0.01), int(random.integers(99))
    )
    since, size, truths, script, stuck = random.uniform(3, 10), random.uniform(-1, 1), {}, [], None
    for k in range(500):
        t, (truth, (speed, _), rate, place) = k / 20, robot.sample(50_000_000 * (k > 0), SENSORS)
        truths[k] = truth
        values = {"wheels": [speed], "gyro": [rate]}
        if place:
            values["slam"] = [*place[:2], truth.yaw + random.normal(0, 0.2)]
        for name, z in values.items():
            own = fault if name == culprit and t > since else ""
            stuck = stuck or (z if own else None)
            factor = {"degrees": 57.3, "sign": -1, "nan": math.nan}.get(own, 1)
            z = stuck if own == "sticks" else [*z[:-1], z[-1] * factor + (own == "offset") * size]
            stamp = CLOCKS[own](t, since, size) if own in CLOCKS else t
            variance = {"wheels": 1e-4, "gyro": 1e-4, "slam": 0.04}[name]
            variance = {"null": 9999, "covariance": random.choice([0, -1, 3e-320])}.get(
                own, variance
            )
            frame = "base_link" if own != "frame" else "odom" if name == "wheels" else "imu_ned"
            if name == "gyro":
                message = imu(
                    stamp,
                    z[0] * (-1 if own == "frame" else own != "null"),
                    variance=variance,
                    frame=frame,
                )
            elif name == "wheels":
                axes = np.array(
                    [math.cos(truth.yaw), math.sin(truth.yaw)] if own == "frame" else [1, 0]
                )
                message = odometry(
                    stamp, (0, 0, None), axes * z[0] * (own != "null"), 0, variance, ("odom", frame)
                )
            else:
                pose = (
                    (0, 0, None)
                    if own in ("null", "nan")
                    else (z[0] + 9 * (own == "frame"), *z[1:])
                )
                message = odometry(
                    stamp,
                    pose,
                    variance=variance,
                    frames=("map" if own == "frame" else "odom", "base_link"),
                )
            if own != "silent":
                arrival = t + 0.003 + (own == "late") * 3 * abs(size)
                script.append((f"/{name}", EPOCH * 10**9 + round(arrival * 1e9), message))
    return sorted(script, key=lambda entry: entry[1]), truths


@pytest.mark.parametrize("seed", range(len(FAULTS) * 3))
def test_the_estimate_holds_or_the_faulty_sensor_is_named(seed):
    fault, culprit = FAULTS[seed % len(FAULTS)], list(CONFIG["sensors"])[seed // len(FAULTS) % 3]
    script, truths = messages_of(np.random.default_rng(seed), fault, culprit)
    configuration, said, worst = configure(flat(CONFIG)), [], []

    def note(snapshot):
        step = (snapshot.reading.stamp - EPOCH * 10**9) / 5e7
        if (truth := truths.get(round(step))) and abs(step - round(step)) < 0.1 and step > 20:
            errors = snapshot.state.mean[:3] - truth[:3]
            errors[2] = math.remainder(errors[2], math.tau)
            worst.append(np.abs(errors / np.sqrt(snapshot.state.covariance.diagonal()[:3])).max())

    topics = {k: f"/{source.name}" for k, source in enumerate(configuration.system.sources)}
    estimator = replay(
        configuration, message_events(script, topics, configuration, said.append), note
    )
    said += re.split(r"\n(?! )", "\n".join(summary(configuration, estimator)))
    is_named = any(culprit in text and not text.endswith(" 0 dropped") for text in said)
    assert len(worst) > 300 and not estimator.restarts
    assert max(worst) < 4 or is_named, (fault, culprit, said)
