import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.cli.main import main
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Reading
from kalman_ros.recordings.track import Track
from kalman_ros.tuning import fit_noise
from support import ROOT
from support.filters import Filter, planar, walk

HOME = "support.user_models:"
NOISES = {"lidar": [0.0225] * 2, "radar": [0.09, 0.0009, 0.09]}


def table(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1)


def smoothed(kalman):
    track = Track(kalman.configuration.system)
    for snapshot in kalman.final:
        track.add(snapshot)
    track.smooth(lambda share: None)
    return track


def radar(sensor=None, **model):
    fields = {"model": "kalman_ros:RangeBearingRate", "fields": ["range", "bearing", "rate"]}
    motion = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 0.45}
    return {
        "model": {**motion, "method": "unscented", **model},
        "sensors": {
            "lidar": {"fields": ["x", "y"], "noise": NOISES["lidar"]},
            "radar": {**fields, "noise": NOISES["radar"], **(sensor or {})},
        },
    }


def seen(state):
    x, vx, y, vy = state
    return np.array([math.hypot(x, y), math.atan2(y, x), (x * vx + y * vy) / math.hypot(x, y)])


def passing(count=100):
    """Behind the radar, where the bearing wraps."""
    random = np.random.default_rng(0)
    for time in np.arange(count) / 20:
        z = seen([-5, 0, 2 - time, -1]) + random.normal(0, np.sqrt(NOISES["radar"]))
        yield time, [z[0], math.remainder(z[1], math.tau), z[2]], "radar"


def assert_equals_filterpy(readings, start):
    module, common = pytest.importorskip("filterpy.kalman"), pytest.importorskip("filterpy.common")
    ours = Filter(radar(initial_state=start, initial_covariance=0.05))
    extended = Filter(radar(initial_state=start, initial_covariance=0.05, method="extended"))
    points = module.MerweScaledSigmaPoints(4, alpha=1, beta=1, kappa=-1)

    def move(x, dt):
        return x + dt * np.array([x[1], 0, x[3], 0])

    def apart(a, b):
        y = a - b
        if len(y) == 3:
            y[1] = math.remainder(y[1], math.tau)
        return y

    def mean(sigmas, weights):
        return sigmas[0] + weights @ [apart(z, sigmas[0]) for z in sigmas]

    theirs = module.UnscentedKalmanFilter(
        4, 3, 0, None, move, points, z_mean_fn=mean, residual_z=apart
    )
    theirs.x, theirs.P, last, largest = np.array(start, float), 0.05 * np.eye(4), 0.0, 0.0
    for time, z, name in readings:
        theirs.Q = common.Q_continuous_white_noise(2, time - last, 0.45, block_size=2)
        theirs.predict(time - last)
        # FilterPy would reuse the predicted points, which leave Q out.
        theirs.sigmas_f, last = points.sigma_points(theirs.x, theirs.P), time
        theirs.update(
            np.array(z), np.diag(NOISES[name]), hx=seen if len(z) == 3 else lambda x: x[::2]
        )
        ours.add(time, z, name)
        extended.add(time, z, name)
        assert_allclose(ours.x, theirs.x, atol=1e-9, rtol=0)
        assert_allclose(ours.P, theirs.P, atol=1e-9, rtol=0)
        largest = max(largest, np.abs(ours.x - extended.x).max())
    assert largest > 1e-3


def test_a_radar_equals_filterpy_across_the_wrap():
    assert_equals_filterpy(passing(), [-5, 0, 2, -1])


def test_udacitys_radar_equals_filterpy(data_folder):
    rows = [(r[0], r[1:], n) for n in NOISES for r in table(data_folder / f"udacity/{n}.csv")]
    assert_equals_filterpy(sorted(rows, key=lambda row: row[0]), [0.6, 5, 0.6, 0])


@pytest.mark.parametrize("options", [[], ["--smooth"]], ids=["filtered", "smoothed"])
def test_udacitys_pass_marks_are_met_from_a_wide_start(data_folder, tmp_path, options):
    folder, config, out = data_folder / "udacity", tmp_path / "radar.yaml", tmp_path / "o.csv"
    text = (ROOT / "config/radar.yaml").read_text()
    config.write_text(text.replace("      axes:", "      method: unscented\n      axes:"))
    inputs = [f"{name}={folder / name}.csv" for name in NOISES]
    assert main(["run", str(config), *inputs, *options, "-o", str(out)]) == 0
    errors = table(out)[:, [1, 3, 2, 4]] - table(folder / "truth.csv")[:, 1:5]
    print("RMSE", rmse := np.sqrt(np.mean(errors**2, axis=0)).round(3))
    assert (rmse < [0.11, 0.11, 0.52, 0.52]).all()


@pytest.mark.parametrize(
    "sensor, model",
    [
        ({}, {}),
        ({}, {"initial_state": [-4, 0, 1, 0], "initial_covariance": 1e6}),
        ({"gate": 0.999}, {}),
        ({"false_share": 0.01}, {"lively_factor": 100}),
    ],
)
def test_a_radar_alone_finds_its_target_from_a_wide_start(sensor, model):
    kalman = Filter(radar(sensor, **model))
    for k, (time, z, name) in enumerate(passing(40)):
        kalman.add(time, [*z[:2], math.nan] if k % 5 == 4 else z, name)
        if k >= 5:
            error = kalman.x - [-5, 0, 2 - time, -1]
            assert np.abs(error[::2]).max() < 0.5
            assert error @ np.linalg.solve(kalman.P, error) < 18.5  # χ² of 4 degrees at 0.999


@pytest.mark.parametrize("kind", ["Coasting", "Spinning", "Pushed"])
@pytest.mark.parametrize(
    "sensor, model",
    [
        ({}, {}),
        ({"gate": 0.999}, {}),
        ({"bias_noise": 1e-4, "bias_variance": 0.01}, {}),
        ({"false_share": 0.01, "lively_factor": 4}, {"lively_factor": 100}),
    ],
    ids=["plain", "gate", "bias", "doubt"],
)
def test_linear_classes_equal_the_linear_filter_and_smoother(kind, sensor, model):
    model = {**model, "initial_state": [3, 2], "initial_covariance": 1}
    extra = {"Spinning": {"angles": ["x"]}, "Pushed": {"control_input": [0, 1]}}.get(kind, {})
    linear = walk(0.5, 0.01, {"type": "constant_velocity", **model, **extra}, **sensor)
    observation = HOME + ("Heading" if kind == "Spinning" else "First")
    users = {
        "model": {"type": HOME + kind, "method": "unscented", "process_noise": [0, 0.5], **model},
        "sensors": {"raw": {**linear["sensors"]["raw"], "model": observation}},
    }
    controls = {"controls": {"u": {"fields": "data", "timeout": 0.13}}} if kind == "Pushed" else {}
    ours, theirs = (Filter({**tree, **controls}) for tree in (users, linear))
    random = np.random.default_rng(0)
    for k in range(60):
        time = k / 10 - 0.25 * (k % 7 == 6)
        z = 3 + 2 * time + random.normal(0, 0.1) + 2 * (k == 30)
        if controls and k % 4 == 1:
            assert ours.add(time - 0.02, 0.3, "u") is theirs.add(time - 0.02, 0.3, "u")
        assert ours.add(time, z) is theirs.add(time, z)
    assert_allclose(ours.x, theirs.x, atol=1e-7)
    assert_allclose(ours.P, theirs.P, atol=1e-7)
    ours, theirs = smoothed(ours), smoothed(theirs)
    assert len(ours.means) > 40
    assert_allclose(ours.means, theirs.means, atol=1e-7)
    assert_allclose(ours.covariances, theirs.covariances, atol=1e-7)


@pytest.mark.parametrize("doubt", [{}, {"lively_factor": 100}])
def test_a_prediction_has_the_mean_of_a_squared_gaussian(doubt):
    model = {"type": HOME + "Squaring", "method": "unscented", "process_noise": 0, **doubt}
    start = {"initial_state": [2], "initial_covariance": 0.25}
    sensors = {"raw": {"fields": "data", "noise": 1e12}}
    kalman = Filter({"model": {**model, **start}, "sensors": sensors})
    kalman.add(0, 2)
    kalman.add(1, 4)
    # μ² + σ², and 4 μ² σ² plus the fourth moment: the scatter is no noise to be made lively.
    assert_allclose([kalman.x[0], kalman.P[0, 0]], [4.25, 4 + 3 * 0.25**2])


def test_a_pendulum_equals_filterpys_filter_and_smoother():
    module = pytest.importorskip("filterpy.kalman")
    model = {"type": HOME + "Pendulum", "parameters": {"length": 2}, "process_noise": 0}
    start = {"method": "unscented", "initial_state": [0.5, 0], "initial_covariance": 0.1}
    sensors = {"raw": {"fields": "data", "noise": 0.01, "model": HOME + "Sine"}}
    ours = Filter({"model": {**model, **start}, "sensors": sensors})

    def swing(x, dt):
        rate = x[1] - 4.905 * math.sin(x[0]) * dt
        return np.array([x[0] + rate * dt, rate])

    points = module.MerweScaledSigmaPoints(2, alpha=1, beta=1, kappa=1)
    theirs = module.UnscentedKalmanFilter(2, 1, 0.05, lambda x: np.sin(x[:1]), swing, points)
    theirs.x, theirs.P, theirs.Q = np.array([0.5, 0]), 0.1 * np.eye(2), np.zeros((2, 2))
    means, covariances = [], []
    for k in range(50):
        theirs.predict(0.05 * (k > 0))
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)
        theirs.update(np.array([z := 0.6 * math.cos(k / 9)]), 0.01)
        ours.add(k / 20, z)
        means.append(theirs.x.copy())
        covariances.append(theirs.P.copy())
    assert_allclose(ours.x, theirs.x, atol=1e-9)
    track, n = smoothed(ours), len(ours.final)
    means, covariances, _ = theirs.rts_smoother(np.array(means[:n]), np.array(covariances[:n]))
    assert_allclose(track.means, means, atol=1e-9)
    assert_allclose(track.covariances, covariances, atol=1e-9)


def test_the_noise_is_fitted():
    random, events = np.random.default_rng(2), []
    for k, x in enumerate(np.cumsum(random.normal(0, math.sqrt(0.02 * 0.05), 150))):
        stamp = k * 50_000_000
        events.append((stamp, 0, Reading(stamp, 0, [math.sin(x) + random.normal(0, 0.03)], (1.0,))))
    tree = walk(model={"method": "unscented"})
    tree["sensors"]["raw"]["model"] = HOME + "Sine"
    fit = fit_noise(Filter(tree).configuration, events)
    for finding, truth in zip(fit.findings, (0.02, 0.0009), strict=True):
        assert finding.interval[0] < truth < finding.interval[1] < 5 * truth


def test_a_robot_refuses_the_key():
    tree = planar(wheels={"states": ["vx"]})
    tree["model"]["method"] = "unscented"
    with pytest.raises(InputError, match=r"model\.method: only for these types .*a class; remove"):
        Filter(tree)
