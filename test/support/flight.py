"""The attitude and drone demos in simulated time, judged against the simulator's truth.

The probe owns /clock, and moves it on once the filter has answered the latest IMU sample.
"""

from typing import NamedTuple

import numpy as np
import yaml
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from kalman_ros.fusion.records import SECOND
from support.programs import ROOT

SECONDS, SETTLING, RATE, STEP = 45, 10, 100, SECOND // 10
DECLINATION = 0.05  # not told to the filter, whose field_bend has this deviation
RISK = 0.001  # that one bound fails a perfect filter
# A sum of NEES is chi-square only if the errors are independent. Those of tilt and velocity fade
# within seconds. The compass's offset is one draw for the whole run, and GNSS is averaged for long,
# so heading and position count once, at the end.
FAR_APART = (15, 25, 35, 45)
TILT, HEADING, POSITION, VELOCITY = [0, 1], [2], [3, 4, 5], [6, 7, 8]


class Run(NamedTuple):
    """A row for each STEP: the turn about the world's axes, then any position and velocity."""

    time: np.ndarray
    error: np.ndarray
    covariance: np.ndarray

    def nees(self, part):
        error, inverse = self.error[:, part], np.linalg.inv(self.covariance[:, part][:, :, part])
        return np.einsum("ki,kij,kj->k", error, inverse, error)

    def rms(self, part, since=SETTLING):
        return np.sqrt(np.mean(np.sum(self.error[self.time >= since][:, part] ** 2, axis=1)))

    def __str__(self):
        parts = {"tilt": TILT, "heading": HEADING, "position": POSITION, "velocity": VELOCITY}
        return "\n".join(
            f"{name}: RMS error {self.rms(part):.4f}, mean NEES "
            f"{self.nees(part)[self.time >= SETTLING].mean():.3f} for {len(part)}"
            for name, part in parts.items()
            if max(part) < self.error.shape[1]
        )


def check_nees(run, fading, lasting):
    """The sum over independent errors, from both sides."""
    terms = [(part, FAR_APART) for part in fading] + [(part, [SECONDS]) for part in lasting]
    total = sum(run.nees(part)[np.isin(run.time, times)].sum() for part, times in terms)
    freedom = sum(len(part) * len(times) for part, times in terms)
    low, high = chi2.interval(1 - RISK, freedom)
    print(f"NEES {total:.2f} for {freedom} degrees of freedom, bounds {low:.2f} and {high:.2f}")
    assert low < total < high


def check_never_overconfident(run, *parts):
    """Every step is bounded. Sharing the risk among them is right however they are correlated."""
    for part in parts:
        nees = run.nees(part)[run.time >= SETTLING]
        assert nees.max() < chi2.isf(RISK / len(nees), len(part)), part


def parameters(name, **model):
    """The text of a shipped file, for simulated time and a compass that is off."""
    tree = yaml.safe_load((ROOT / "config" / name).read_text())
    simulator, kalman = (tree[f"/**/{n}"]["ros__parameters"] for n in ("kalman_sim", "kalman"))
    simulator.update(use_sim_time=True, wait_for_subscribers=1)
    simulator.update(imu={"rate": float(RATE)}, mag={"declination": DECLINATION})
    kalman.update(use_sim_time=True, publish_rate=0.0)
    kalman["model"].update(model)
    for sensor in kalman["sensors"].values():
        sensor["reliability"] = "reliable"
    return yaml.safe_dump(tree)


def record_run(probe, topic):
    from rosgraph_msgs.msg import Clock

    clock = probe.publisher("/clock", Clock, subscribers=2)
    truth, estimates = probe.record("/truth"), probe.record(topic)
    imu_answers = probe.record("/kalman/imu/filtered")
    for node in ("/kalman_sim", "/kalman"):
        probe.sync(node)
    now = 1000 * SECOND

    def tick(stamp):
        nonlocal now
        now, message = stamp, Clock()
        message.clock.sec, message.clock.nanosec = divmod(stamp, SECOND)
        clock.publish(message)

    def at(recording, stamp):
        probe.wait_until(lambda: recording and _stamp(recording[-1]) >= stamp, recording.topic)
        return next(message for message in reversed(recording) if _stamp(message) == stamp)

    probe.wait_until(lambda: tick(now + SECOND // 10_000) or truth, "the simulator to start")
    start, rows = _stamp(truth[0]), []
    for elapsed in range(STEP, SECONDS * SECOND + 1, STEP):
        tick(max(now, start + elapsed))
        # A slow sensor may bring the estimate to this time while the IMU's readings still queue.
        at(imu_answers, start + elapsed)
        pair = at(truth, start + elapsed), at(estimates, start + elapsed)
        rows.append((elapsed / SECOND, *_compared(*pair)))
    run = Run(*map(np.array, zip(*rows, strict=True)))
    print(run)
    return run


def _compared(truth, estimate):
    back = _rotation(truth.pose.pose.orientation).inv()
    if hasattr(estimate, "orientation"):
        turn = (_rotation(estimate.orientation) * back).as_rotvec()
        return turn, estimate.orientation_covariance.reshape(3, 3)
    pose, order = estimate.pose, [3, 4, 5, 0, 1, 2]
    error = [
        (_rotation(pose.pose.orientation) * back).as_rotvec(),
        _vector(pose.pose.position) - _vector(truth.pose.pose.position),
        _vector(estimate.twist.twist.linear) - _vector(truth.twist.twist.linear),
    ]
    covariance = np.zeros((9, 9))
    covariance[:6, :6] = pose.covariance.reshape(6, 6)[np.ix_(order, order)]
    covariance[6:, 6:] = estimate.twist.covariance.reshape(6, 6)[:3, :3]
    return np.concatenate(error), covariance


def _rotation(q):
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


def _vector(v):
    return np.array([v.x, v.y, v.z])


def _stamp(message):
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec
