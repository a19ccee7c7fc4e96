"""What convergence means, written once for launch_testing and for plain pytest.

The scenario: one simulator publishes on /position. Two filters read it through a remapping, in
the namespaces /tuned and /mistuned, and each remaps its filtered topic to `smooth`.
"""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_are
from scipy.stats import chi2

RATE, AXES, PROCESS_NOISE, NOISE = 100.0, 3, 10.0, 0.04
READINGS, SETTLING = 500, 100
# Chi-square bounds need independent errors. Ours shrink by 9 % a step, so take every 25th.
STRIDE = 25
CONFIDENCE = 0.999
TYPE = "geometry_msgs/msg/PointStamped"

SIMULATOR = {
    "type": TYPE,
    "axes": AXES,
    "seed": 0,
    "rate": RATE,
    "noise": NOISE,
    "signal": {"type": "constant_velocity", "process_noise": PROCESS_NOISE},
    "wait_for_subscribers": 3,  # both filters, and last the probe
}


def _filter(noise):
    fields = ["point.x", "point.y", "point.z"]
    lossless = {"reliability": "reliable", "depth": 1000}
    return {
        "model": {
            "type": "constant_velocity",
            "axes": ["east", "north", "up"],
            "process_noise": PROCESS_NOISE,
        },
        "sensors": {"raw": {"type": TYPE, "fields": fields, "noise": noise, **lossless}},
    }


FILTERS = {"tuned": _filter(NOISE), "mistuned": _filter(NOISE / 100)}


class Run(NamedTuple):
    """A row for each reading after the filter has settled."""

    true_state: np.ndarray
    raw: np.ndarray
    filtered: np.ndarray
    estimate: np.ndarray
    covariance: np.ndarray
    nis: np.ndarray


def record_runs(probe):
    """Let the simulator start, and return each filter's Run."""
    true_states = probe.record("/true_state")
    topics = ("smooth", "kalman/estimate", "kalman/covariance", "kalman/raw/innovation")
    outputs = {space: [probe.record(f"/{space}/{topic}") for topic in topics] for space in FILTERS}
    for node in ("/kalman_sim", *(f"/{space}/kalman" for space in FILTERS)):
        probe.sync(node)
    raw = probe.record("/position").wait_for(READINGS)[SETTLING:]

    def settled(recording):
        return recording.wait_for(READINGS)[SETTLING:]

    def table(recording):
        return np.array([message.data for message in settled(recording)])

    runs = {}
    for space, (filtered, estimates, covariances, innovations) in outputs.items():
        assert list(map(_stamp, settled(filtered))) == list(map(_stamp, raw)), "readings were lost"
        runs[space] = Run(
            true_state=table(true_states),
            raw=_points(raw),
            filtered=_points(settled(filtered)),
            estimate=table(estimates),
            covariance=table(covariances).reshape(-1, 2 * AXES, 2 * AXES),
            nis=table(innovations)[:, AXES],
        )
    return runs


def riccati(noise=NOISE, process_noise=PROCESS_NOISE, rate=RATE, axes=AXES):
    """SciPy's steady covariance after an update, for the constant-velocity model."""
    dt = 1 / rate
    transition, observation = np.array([[1, dt], [0, 1]]), np.array([[1.0, 0.0]])
    drift = process_noise * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    prior = solve_discrete_are(transition.T, observation.T, drift, [[noise]])
    posterior = prior - np.outer(prior[0], prior[0]) / (prior[0, 0] + noise)
    return block_diag(*[posterior] * axes)


def check_error_is_well_below_the_noise(run):
    truth = run.true_state[:, ::2]
    assert _rms(run.filtered - truth) < 0.5 * _rms(run.raw - truth)


def check_covariance_is_the_riccati_solution(run):
    assert _is_close(run.covariance[-1], riccati())


def check_nees(run):
    errors = (run.estimate - run.true_state)[::STRIDE]
    pairs = zip(errors, run.covariance[::STRIDE], strict=True)
    low, high = chi2.interval(CONFIDENCE, errors.size)
    assert (
        low < sum(error @ np.linalg.solve(covariance, error) for error, covariance in pairs) < high
    )


def check_nis(run):
    low, high = chi2.interval(CONFIDENCE, AXES * len(run.nis))
    assert low < run.nis.sum() < high


CHECKS = (
    check_error_is_well_below_the_noise,
    check_covariance_is_the_riccati_solution,
    check_nees,
    check_nis,
)


def check_fails(check, run):
    with pytest.raises(AssertionError):
        check(run)


def check_remapping(probe, runs):
    topics = probe.topics()
    assert "/raw" not in topics
    for space, run in runs.items():
        assert f"/{space}/raw" not in topics
        assert f"/{space}/kalman/raw/filtered" not in topics
        np.testing.assert_allclose(run.filtered, run.estimate[:, ::2], rtol=1e-12)


def check_new_noise_moves_the_covariance(probe):
    covariances = probe.record("/tuned/kalman/covariance")
    other = probe.record("/mistuned/kalman/covariance")
    wait_for_covariance(covariances, riccati())

    assert probe.set("/tuned/kalman", {"sensors.raw.noise": 1}).successful
    wait_for_covariance(covariances, riccati(noise=1.0))

    refusal = probe.set("/tuned/kalman", {"sensors.raw.noise": -1.0})
    assert not refusal.successful
    assert "sensors.raw.noise" in refusal.reason
    latest = covariances.wait_for(len(covariances) + 20)[-1]
    assert _is_close(latest.data, riccati(noise=1.0))
    assert _is_close(other.next().data, riccati(noise=NOISE / 100))


def check_demo_converges(probe, filtered_topic):
    """For config/demo.yaml, which runs whether we listen or not: messages are paired by stamp."""
    recordings = [probe.record(topic) for topic in ("/truth", "/raw", filtered_topic)]
    steady = riccati(noise=0.09, process_noise=0.5, rate=50.0, axes=1)
    wait_for_covariance(probe.record("/kalman/covariance"), steady)
    for recording in recordings:
        recording.clear()
    tables = [{_stamp(m): m.point.x for m in recording.wait_for(200)} for recording in recordings]
    stamps = set.intersection(*map(set, tables))
    assert len(stamps) >= 100
    truth, raw, filtered = (np.array([table[stamp] for stamp in stamps]) for table in tables)
    assert _rms(filtered - truth) < 0.6 * _rms(raw - truth)


def wait_for_covariance(recording, expected):
    recording.next(lambda message: _is_close(message.data, expected))


def _is_close(covariance, expected):
    return np.allclose(np.ravel(covariance), expected.ravel(), rtol=1e-5, atol=1e-12)


def _points(messages):
    return np.array([(m.point.x, m.point.y, m.point.z) for m in messages])


def _stamp(message):
    return message.header.stamp.sec, message.header.stamp.nanosec


def _rms(values):
    return np.sqrt(np.mean(values**2))
