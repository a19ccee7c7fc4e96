"""The report, the window and the smoother show the estimate of the truth, without vibration."""

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import SECOND
from kalman_ros.recordings.recording import Inputs, events
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import Track

pytest.importorskip("scipy")
pytest.importorskip("matplotlib")

from kalman_ros.report import render
from kalman_ros.view.history import History
from kalman_ros.view.noises import noises
from kalman_ros.view.recorded import Recorded

TIMES = np.arange(600) / 100
SHAKEN = {
    "model.type": "random_walk",
    "model.axes": "z",
    "model.process_noise": 0.01,
    "sensors.raw.fields": "z",
    "sensors.raw.noise": 0.01,
    "sensors.raw.wander_variance": 0.002,
    "sensors.raw.wander_time": 0.1,
    "sensors.raw.vibration_variance": 1.0,
    "sensors.raw.vibration_frequency": 12.0,
    "sensors.raw.vibration_damping": 0.01,
}
# The covariances of the truth and of the whole noise, from their autocorrelation functions.
LAGS, ROOT = np.abs(TIMES[:, None] - TIMES), np.sqrt(1 - 0.01**2)
ANGLES = 2 * np.pi * 12 * LAGS
NOISE = np.exp(-0.01 * ANGLES) * (np.cos(ROOT * ANGLES) + 0.01 / ROOT * np.sin(ROOT * ANGLES))
NOISE += 0.002 * np.exp(-LAGS / 0.1) + 0.01 * np.eye(len(TIMES))
WALK = 0.01 * np.minimum(TIMES[:, None], TIMES)
RANDOM = np.random.default_rng(0)
TRUTH = np.cumsum(RANDOM.normal(0, 0.01, len(TIMES)))
READINGS = TRUTH + np.linalg.cholesky(NOISE) @ RANDOM.normal(size=len(TIMES))


@pytest.fixture
def inputs(tmp_path):
    table = np.column_stack([TIMES, READINGS])
    np.savetxt(tmp_path / "z.csv", table, "%.9f", ",", header="time,z", comments="")
    return Inputs([str(tmp_path / "z.csv")])


def tracked(configuration, inputs):
    track = Track(configuration.system)
    recorded = events(configuration, inputs, lambda _: None, print)
    return track, replay(configuration, recorded, track.add).health


@pytest.mark.parametrize(("false_share", "tolerance"), [(0.0, 1e-3), (1e-4, 1e-2)])
def test_smoothing_equals_the_batch_solution(inputs, false_share, tolerance):
    prior = WALK + 1e4
    weights = np.linalg.solve(prior + NOISE, prior).T
    track, _ = tracked(configure(SHAKEN | {"sensors.raw.false_share": false_share}), inputs)
    track.smooth(lambda _: None)
    readings = track.sensor(0)
    assert readings.fitted[:, 0] == pytest.approx(weights @ READINGS, abs=tolerance)
    variances = (prior - weights @ prior).diagonal()
    assert readings.fitted_variances[:, 0] == pytest.approx(variances, rel=10 * tolerance)
    assert readings.gains[-1, 0] == pytest.approx(weights[-1, -1], rel=10 * tolerance)


def test_the_report_says_what_it_plots_and_finds_the_right_model_right(inputs):
    configuration = configure(SHAKEN)
    page = render(configuration, *tracked(configuration, inputs), "z.csv", [])
    assert "Noise is set right" in page and "without its correlated noise" in page


def test_the_window_plots_the_truth_and_blames_a_wrong_frequency(inputs):
    recorded = Recorded(configure(SHAKEN), inputs, print)
    _, estimate, variances = recorded.plot_data(0, 0).estimate[50:].T
    assert np.std(estimate - TRUTH[50:]) < 0.1 * np.std(READINGS - TRUTH)
    assert 0.3 < np.mean((estimate - TRUTH[50:]) ** 2 / variances) < 3
    recorded.apply(noises(recorded.configuration)["sensors.raw.vibration_frequency"].changes(18.0))
    assert recorded.status(0).level == "bad" and "raw.vibration_" in recorded.status(0).detail


def test_the_live_window_plots_the_truth():
    system = configure(SHAKEN).system
    history = History(system)
    history.add_state(SECOND, [5.0, 1.0, 2.0, 3.0], np.diag([0.1, 1, 1, 1]).ravel().tolist())
    assert history.plot_data(0, 0).estimate.tolist() == [[0.0, 5.0, 0.1]]


def test_each_error_that_is_on_has_sliders_that_set_it_alone():
    two = {"model.axes": ["y", "z"], "sensors.raw.fields": ["y", "z"]}
    two |= {"sensors.raw.wander_variance": 0.0, "sensors.raw.vibration_variance": [0.0, 1.0]}
    configuration = configure(SHAKEN | two | {"sensors.raw.vibration_frequency": [5.0, 12.0]})
    before = {name: noise.value for name, noise in noises(configuration).items()}
    names = [name for name in before if "vibration" in name or "wander" in name]
    keys = ["variance[z]", "frequency[z]", "damping"]
    assert names == [f"sensors.raw.vibration_{key}" for key in keys]
    for name in names:
        changed = configuration.changed(noises(configuration)[name].changes(2 * before[name]))
        after = {name: noise.value for name, noise in noises(changed).items()}
        assert after == {**before, name: 2 * before[name]}
