"""What localising the robot means, written once for launch_testing, pytest and offline runs.

The scenario is config/robot.yaml. Over DDS the probe owns /clock, and moves it on as soon as each
filter has answered every reading: the run is as fast as the machine, and load cannot change it.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
import yaml
from scipy.stats import chi2, norm

from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.ros.simulator.robot_settings import read_robot_settings
from support.filters import Filter, flat
from support.programs import ROOT

CONFIG = ROOT / "config/robot.yaml"
SIMULATOR, FILTER = (
    yaml.safe_load(CONFIG.read_text())[f"/**/{node}"]["ros__parameters"]
    for node in ("kalman_sim", "kalman")
)
BIAS, OUTAGE = SIMULATOR["gyro"]["bias"], SIMULATOR["gnss"]["outage"]
SECONDS, SETTLING, STEP = 120, 20, SECOND // 2
RISK = 0.001  # that one bound fails a perfect filter
# A sum of NEES is chi-square only if the errors are independent. With GNSS they fade in about 6 s;
# without it they only add up, so the outage counts once, at its end.
FAR_APART = (20, 30, 59.5, 70, 80, 90, 100, 110, 120)


def changed(**sensors):
    config = copy.deepcopy(FILTER)
    for name, values in sensors.items():
        config["sensors"][name].update(values)
    return config


MISTUNED = changed(gyro={"bias_variance": 1e-10})  # sure that the gyro has no bias


class Run(NamedTuple):
    """A row for each STEP."""

    time: np.ndarray
    error: np.ndarray
    """Of x, y and yaw."""
    covariance: np.ndarray
    bias: float
    """At the end."""
    bias_variance: float

    @classmethod
    def of(cls, rows, bias, bias_variance):
        time, truth, estimate, covariance = map(np.array, zip(*rows, strict=True))
        error = estimate - truth
        error[:, 2] = np.angle(np.exp(1j * error[:, 2]))
        return cls(time / SECOND, error, covariance, bias, bias_variance)

    @property
    def nees(self):
        return np.einsum("ki,kij,kj->k", self.error, np.linalg.inv(self.covariance), self.error)

    @property
    def in_outage(self):
        return (self.time >= OUTAGE[0]) & (self.time < OUTAGE[1])

    def rms_errors(self):
        """Of the position and the heading, once settled and while there are fixes."""
        squares = np.mean(self.error[(self.time >= SETTLING) & ~self.in_outage] ** 2, axis=0)
        return math.sqrt(squares[0] + squares[1]), math.sqrt(squares[2])

    def __str__(self):
        position, heading = self.rms_errors()
        return (
            f"RMS error {position:.3f} m, {heading:.4f} rad; "
            f"bias {self.bias:.4f} +- {math.sqrt(self.bias_variance):.4f}; "
            f"mean NEES {self.nees[np.isin(self.time, FAR_APART)].mean():.2f}; in the outage, "
            f"NEES up to {self.nees[self.in_outage].max():.2f} and "
            f"error up to {np.hypot(*self.error[self.in_outage, :2].T).max():.2f} m"
        )


def check_pose_converges(run):
    assert abs(run.error[0, 2]) > 1, "the heading was to start wrong"
    position, heading = run.rms_errors()
    assert position < 0.5 * math.sqrt(2 * settings().gnss__noise)
    assert heading < math.radians(2)


def check_bias_is_found(run):
    assert abs(run.bias - BIAS) < norm.isf(RISK / 2) * math.sqrt(run.bias_variance) < BIAS / 10


def check_nees(run):
    nees = run.nees[np.isin(run.time, FAR_APART)]
    low, high = chi2.interval(1 - RISK, 3 * len(FAR_APART))
    assert len(nees) == len(FAR_APART)
    assert low < nees.sum() < high


def check_nees_through_the_outage(run):
    """Every step is bounded. Sharing the risk among them is right however they are correlated."""
    nees = run.nees[run.in_outage]
    assert nees.max() < chi2.isf(RISK / len(nees), 3)
    spread = run.covariance[:, 0, 0] + run.covariance[:, 1, 1]
    assert spread[run.in_outage][-1] > 2 * max(spread[run.in_outage][0], spread[-1])


CHECKS = (check_pose_converges, check_bias_is_found, check_nees, check_nees_through_the_outage)


def settings(**changes):
    return read_robot_settings({**flat(SIMULATOR), **changes})[0]


def offline_samples(**changes):
    """Each sample of the simulator, with its nanoseconds since the start."""
    chosen = settings(**changes)
    robot, sensors, period = chosen.make_robot(), chosen.sensors(), round(SECOND / chosen.rate)
    for elapsed in range(0, SECONDS * SECOND + 1, period):
        yield elapsed, robot.sample(period if elapsed else 0, sensors)


def run_offline(config=FILTER, noise_factor=1.0, **changes):
    """The same run through the estimator alone, which is told `noise_factor` times each noise."""
    kalman, sensors, rows = Filter(config), settings(**changes).sensors(), []
    for elapsed, (truth, wheels, gyro, fix) in offline_samples(**changes):
        for name, values, noise in (
            ("gnss", fix and fix[:2], [sensors.gnss_noise] * 2),
            ("gyro", [gyro], [sensors.gyro_noise]),
            ("wheels", wheels, sensors.odometry_noise),
        ):
            if values:
                noise = tuple(noise_factor * variance for variance in noise)
                kalman.estimator.add(Reading(elapsed, kalman.sources[name], list(values), noise))
        if elapsed % STEP == 0:
            rows.append((elapsed, truth[:3], kalman.x[:3], kalman.P[:3, :3]))
    return Run.of(rows, kalman.x[-1], kalman.P[-1, -1])


def parameters():
    """A file's text for the nodes kalman_sim, kalman and mistuned."""
    nodes = {
        "kalman_sim": {**SIMULATOR, "wait_for_subscribers": 3},  # both filters, and last the probe
        "kalman": changed(),
        "mistuned": copy.deepcopy(MISTUNED),
    }
    for config in nodes.values():
        for sensor in config.get("sensors", {}).values():
            sensor["reliability"] = "reliable"
    tree = {f"/**/{n}": {"ros__parameters": {**c, "use_sim_time": True}} for n, c in nodes.items()}
    return yaml.safe_dump(tree)


def record_runs(probe):
    """Drive the clock from start to end, and return the Run of each filter, by its name."""
    from rosgraph_msgs.msg import Clock

    names = ("kalman", "mistuned")
    clock = probe.publisher("/clock", Clock, subscribers=3)
    truth = probe.record("/truth")
    odometry = {name: probe.record(f"/{name}/odometry") for name in names}
    for node in ("kalman_sim", *names):
        probe.sync(f"/{node}")
    for topic in ("/wheels", "/gyro", "/gnss"):
        probe.record(topic)
    now = 1000 * SECOND

    def tick(stamp):
        nonlocal now
        now, message = stamp, Clock()
        message.clock.sec, message.clock.nanosec = divmod(stamp, SECOND)
        clock.publish(message)

    probe.wait_until(lambda: tick(now + SECOND // 1000) or truth, "the simulator to start")
    start, readings, rows = _stamp(truth[0]), 0, {name: [] for name in names}
    for index, (elapsed, sample) in enumerate(offline_samples()):
        readings += 3 if sample.fix else 2
        if elapsed % STEP:
            continue
        if elapsed == SECONDS * SECOND:
            topics = ("estimate", "covariance")
            last = {name: [probe.record(f"/{name}/{topic}") for topic in topics] for name in names}
            for name in names:
                probe.sync(f"/{name}")
        tick(max(now, start + elapsed))
        true = truth.wait_for(index + 1)[-1]
        for name in names:
            estimate = odometry[name].wait_for(readings)[-1]
            assert _stamp(estimate) == _stamp(true) == start + elapsed
            covariance = np.reshape(estimate.pose.covariance, (6, 6))[np.ix_([0, 1, 5], [0, 1, 5])]
            rows[name].append((elapsed, _pose(true), _pose(estimate), covariance))

    runs = {}
    for name in names:
        mean, covariance = (recording.wait_for(1)[0] for recording in last[name])
        assert mean.layout.dim[0].label.endswith(",gyro_bias_yaw_rate")
        runs[name] = Run.of(rows[name], mean.data[-1], covariance.data[-1])
        print(f"{name}: {runs[name]}")
    return runs


def _pose(odometry):
    position, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
    return position.x, position.y, 2 * math.atan2(turn.z, turn.w)


def _stamp(message):
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec
