"""Random robot_localization files give what that package's equations give."""

import functools
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_ros.config.configuration import configure
from kalman_ros.migration import convert_values
from kalman_ros.recordings.recording import message_events
from kalman_ros.recordings.replay import replay
from support import drivers
from support.peer import ORDER, ReferenceFilter, flags

NAMES = ORDER.split()
GRAVITY = np.array([0, 0, 9.80665])
DEVIATIONS = np.repeat([0.02, 0.01, 0.02, 0.01, 0.05], 3)
PARTS = {
    "odom0": {"pose": range(6), "twist": range(6, 12)},
    "imu0": {"pose": range(3, 6), "twist": range(9, 12), "linear_acceleration": range(12, 15)},
}
DT, SECONDS = 0.02, 6


class Drive(NamedTuple):
    truth: np.ndarray
    """The fifteen states at each step. The accelerations are what an accelerometer feels."""
    readings: dict
    """The same with each input's noise."""


@functools.cache
def drive(is_flat):
    """At rest for a moment, then along curves, and in 3D over hills."""
    t, random = np.arange(0, SECONDS, DT), np.random.default_rng(0)
    on = 0.5 - 0.5 * np.cos(np.pi * np.clip((t - 0.3) / 1.5, 0, 1))
    hills = on * (not is_flat)
    yaw = np.cumsum(on * (0.2 + 0.5 * np.sin(0.6 * t))) * DT
    angles = np.c_[hills * 0.1 * np.sin(1.1 * t), hills * 0.15 * np.sin(0.7 * t), yaw]
    turn, speed = Rotation.from_euler("xyz", angles), on * (0.8 + 0.3 * np.sin(0.9 * t))
    velocity = np.outer(speed, [1, 0, 0])
    rate = np.r_[(turn[:-1].inv() * turn[1:]).as_rotvec() / DT, [[0, 0, 0]]]
    rate[-1] = rate[-2]
    felt = turn.inv().apply(np.gradient(turn.apply(velocity), DT, axis=0))
    truth = np.c_[np.cumsum(turn.apply(velocity), 0) * DT, angles, velocity, rate, felt]
    noises = random.normal(0, DEVIATIONS, (len(PARTS), *truth.shape))
    noises[:, :3] = 0.0  # the two filters start differently, which is tested elsewhere
    noises[..., :6] = noises[..., :6].cumsum(axis=1) * DT  # odometry's poses drift
    return Drive(truth, dict(zip(PARTS, truth + noises, strict=True)))


def schedule():
    """The IMU at every step, and the wheels at every other."""
    for step in range(round(SECONDS / DT)):
        yield from [(step, "imu0"), (step, "odom0")][: 2 - step % 2]


@functools.cache
def messages(is_flat):
    results = []
    for step, name in schedule():
        z, variances = drive(is_flat).readings[name][step], DEVIATIONS**2
        if name == "imu0":
            force = z[12:] + Rotation.from_euler("xyz", z[3:6]).inv().apply(GRAVITY)
            message = drivers.imu(step * DT, z[9:12], z[3:6], force)
            message.linear_acceleration_covariance[::4] = variances[12:]
        else:
            message = drivers.odometry(step * DT, speed=z[6:9])
            pose, twist = message.pose, message.twist
            drivers.fill(pose.pose.position, z[:3])
            drivers.fill(pose.pose.orientation, Rotation.from_euler("xyz", z[3:6]).as_quat())
            drivers.fill(twist.twist.angular, z[9:12])
            pose.covariance[::7], twist.covariance[::7] = variances[:6], variances[6:12]
        results.append((name, drivers.EPOCH * 10**9 + round(step * DT * 1e9), message))
    return results


def ours(file):
    """The estimates and their variances at each step, over robot_localization's states."""
    configuration = configure(convert_values(file).values)
    topics = {k: source.topic for k, source in enumerate(configuration.settings.sources)}
    events = message_events(messages(file["two_d_mode"]), topics, configuration, print)
    names = [name.replace("vroll", "roll_rate") for name in NAMES]
    names = [n.replace("vpitch", "pitch_rate").replace("vyaw", "yaw_rate") for n in names]
    states, last = configuration.system.names[:15], {}
    replay(configuration, events, lambda one: last.update({one.reading.stamp: one.state}))
    means, variances = np.zeros((2, round(SECONDS / DT), 15))
    columns = [names.index(state) for state in states]
    for stamp, state in last.items():
        step, shown = round((stamp / 1e9 - drivers.EPOCH) / DT), configuration.system.space.shown
        means[step:, columns] = shown(state).mean[:15]
        variances[step:, columns] = shown(state).covariance.diagonal()[:15]
    return means, variances


def theirs(file):
    peer, previous = ReferenceFilter(file["two_d_mode"]), {}
    means, variances = np.zeros((2, round(SECONDS / DT), 15))
    for step, name in schedule():
        z = drive(file["two_d_mode"]).readings[name][step]
        for part, indices in PARTS[name].items():
            chosen = [k for k in indices if file[f"{name}_config"][k] and k not in peer.forced]
            measured = {k: (z[k], DEVIATIONS[k] ** 2) for k in chosen}
            if part == "pose" and file.get(f"{name}_differential"):
                measured = _differences(measured, previous.get(name), (step, z))
                previous[name] = step, z
            if measured:
                peer.fuse(step * DT, measured, file.get(f"{name}_{part}_rejection_threshold", 1e99))
                means[step:], variances[step:] = peer.x, peer.P.diagonal()
    return means, variances


def _differences(measured, earlier, later):
    if earlier is None:
        return {}
    dt, (before, after) = (later[0] - earlier[0]) * DT, (earlier[1], later[1])
    back = Rotation.from_euler("xyz", before[3:6]).inv()
    turn = (back * Rotation.from_euler("xyz", after[3:6])).as_euler("xyz")
    change = np.r_[back.apply(after[:3] - before[:3]), turn]
    return {k + 6: (change[k] / dt, 2 * variance * dt) for k, (_, variance) in measured.items()}


def file_of(is_flat, odom0, imu0, **more):
    inputs = {"odom0": "odom0", "odom0_config": odom0, "imu0": "imu0", "imu0_config": imu0}
    gravity = {"imu0_remove_gravitational_acceleration": True}
    return {"two_d_mode": is_flat, **inputs, **gravity, **more}


def random_file(seed, with_options):
    random = np.random.default_rng(seed)
    wheels = random.random(15) < np.repeat([0.25, 0.6, 0], [6, 6, 3])
    imu = random.random(15) < np.repeat([0, 0.5, 0, 0.6, 0.5], 3)
    wheels[6] = True
    file = file_of(bool(seed % 2), wheels.tolist(), imu.tolist())
    for name, parts in PARTS.items() if with_options else ():
        file[f"{name}_differential"] = bool(random.random() < 0.5)
        for part in parts:
            if random.random() < 0.6:
                threshold = random.choice([1.0, 2.0, 3.0, 5.0, 20.0])
                file[f"{name}_{part}_rejection_threshold"] = float(threshold)
    return file


def errors(means, is_flat):
    """The largest of the position and of the orientation."""
    error = means[:, :6] - drive(is_flat).truth[:, :6]
    error[:, 3:] = np.angle(np.exp(1j * error[:, 3:]))
    return np.linalg.norm(error.reshape(-1, 2, 3), axis=2).max(axis=0)


@pytest.mark.parametrize("seed", range(10))
def test_any_selection_gives_the_same_estimate_and_covariance(seed):
    file = random_file(seed, with_options=False)
    (means, variances), (expected, expected_variances) = ours(file), theirs(file)
    assert np.angle(np.exp(1j * (means - expected))) == pytest.approx(0 * means, abs=2e-3)
    assert means[:, :3] == pytest.approx(expected[:, :3], abs=2e-3)
    kept = variances[-1] > 0
    assert variances[-1, kept] == pytest.approx(expected_variances[-1, kept], rel=0.01)


@pytest.mark.parametrize("seed", range(16))
def test_with_thresholds_and_differential_it_is_no_further_from_the_truth(seed):
    file = random_file(seed, with_options=True)
    results, allowed = (errors(run(file)[0], file["two_d_mode"]) for run in (ours, theirs))
    assert (results < 1.1 * allowed + [0.05, 0.02]).all()


def test_a_fused_acceleration_does_not_become_sliding():
    means, _ = ours(file_of(True, flags("vx vyaw"), flags("vyaw ax")))
    assert np.abs(means[:, NAMES.index("vy")]).max() < 1e-9
    assert errors(means, True)[0] < 0.1


def test_nothing_moves_an_unmeasured_vz():
    means, _ = ours(file_of(False, flags("vx vy"), flags("roll pitch yaw vroll vpitch vyaw ax ay")))
    assert np.abs(means[:, NAMES.index("vz")]).max() < 1e-9
    assert errors(means, False)[0] < 0.1
