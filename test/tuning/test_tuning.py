import numpy as np
import pytest
from scipy.signal import lfilter

from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Reading, nanoseconds
from kalman_ros.tuning import fit_noise, tune
from kalman_ros.tuning.description import Check
from support.filters import flat, walk

Q, R = 0.5, 0.01
MOVING = {"type": "constant_velocity"}


def fitted(tree, times, values, sources=None, fixed=(), fitter=fit_noise):
    configuration = configure(flat(tree))
    sources = np.zeros(len(times), int) if sources is None else sources
    events = []
    for time, z, source in zip(times, values, sources.tolist(), strict=True):
        noise, z = configuration.recipes[source].noise, np.atleast_1d(z).tolist()
        events.append((0, source, Reading(nanoseconds(float(time)), source, z, noise)))
    return fitter(configuration, events, fixed)


def checked(fit):
    return Check.of(fit.configuration, fit.survey)


def outliers(fit):
    gated = fit.configuration.changed({"sensors.raw.gate": 0.999})
    innovations = Check.of(gated, fit.survey).sensors[0]
    return np.sum(innovations.counts.any(axis=1) & ~innovations.accepted)


def track(random, times, q=Q):
    """Positions under white acceleration, from two independent draws a step."""
    dt = np.diff(times, prepend=times[0])
    kicks = np.sqrt(q * dt) * random.normal(size=len(dt))
    wiggles = np.sqrt(q * dt**3 / 12) * random.normal(size=len(dt))
    return np.cumsum((np.cumsum(kicks) - kicks / 2) * dt + wiggles)


def assert_near_truth(fit, truths):
    """Within twice the 95 % interval, which itself must be narrow."""
    for finding, truth in zip(fit.findings, truths, strict=True):
        width = np.log(finding.interval[1] / finding.value)
        assert abs(np.log(finding.value / truth)) < 2 * width < 1.2, fit.findings


@pytest.mark.parametrize("q_error", [1e-6, 1, 1e6])
@pytest.mark.parametrize("r_error", [1e-6, 1e6])
@pytest.mark.parametrize("kind", ["random_walk", "discrete"])
def test_the_nile_gives_durbin_and_koopmans_values(data_folder, q_error, r_error, kind):
    time, _, volume = np.loadtxt(data_folder / "nile/nile.csv", delimiter=",", skiprows=1).T
    tree = walk(1469 * q_error, 15099 * r_error)
    if kind == "discrete":
        del tree["model"]["axes"]
        tree["model"].update(type="discrete", states="x", transition=1)
    fit = fitted(tree, time, volume)
    assert fit.changes["model.process_noise"] == pytest.approx(1469.1, rel=0.005)
    assert fit.changes["sensors.raw.noise"] == pytest.approx(15099, rel=0.005)
    assert checked(fit).log_likelihood == pytest.approx(-632.5456, abs=1e-3)
    assert checked(fit).is_white(0)


def test_the_intervals_cover_the_truth_about_as_often_as_they_claim():

    random, times, axes = (
        np.random.default_rng(0),
        np.arange(500) / 10,
        [f"a{k}" for k in range(40)],
    )
    covered = []
    for first in range(0, 40, 4):
        own = axes[first : first + 4]
        values = np.transpose([track(random, times) for _ in own]) + random.normal(
            0, R**0.5, (500, 4)
        )
        fit = fitted(walk(1, 1, {**MOVING, "axes": own}, fields=own), times, values)
        truths = [Q] * 4 + [R] * 4
        covered += [
            f.interval[0] < t < f.interval[1] for f, t in zip(fit.findings, truths, strict=True)
        ]
    assert 70 <= sum(covered) < 80


@pytest.mark.parametrize("errors", [(1e6, 1e-6, 1e6), (1e-6, 1e6, 1e-6)])
def test_two_sensors_with_uneven_intervals_and_gaps_from_a_wild_start(errors):
    random = np.random.default_rng(1)
    times = np.cumsum(random.exponential(0.05, 3000) + 20 * (random.random(3000) < 0.002))
    sources = (random.random(3000) < 0.2).astype(int)
    values = track(random, times) + random.normal(size=3000) * np.where(sources, 1.0, 0.1)
    tree = walk(Q * errors[0], R * errors[1], MOVING)
    tree["sensors"]["slow"] = {"fields": "data", "noise": errors[2]}
    assert_near_truth(fitted(tree, times, values, sources), [Q, R, 1])


@pytest.mark.parametrize("size", [1.5, 100])
@pytest.mark.parametrize("error, gate", [(1e-6, 0.999), (1e6, 0.999), (1, 0.9)])
@pytest.mark.parametrize("scattered", [False, True])
def test_bursts_of_outliers_neither_inflate_the_fit_nor_excuse_good_data(
    size, error, gate, scattered
):
    random, times = np.random.default_rng(2), np.arange(3000) / 50
    values = track(random, times) + random.normal(0, R**0.5, 3000)
    bad = np.flatnonzero(np.arange(3000) % 100 >= 90)
    values[bad] += size * (
        random.choice([-1, 1], 300) * random.uniform(1, 2, 300) if scattered else 1
    )
    fit = fitted(walk(Q * error, R * error, MOVING, gate=gate), times, values)
    assert_near_truth(fit, [Q, R])
    assert 295 <= outliers(fit) <= 315


@pytest.mark.parametrize("seed", range(3))
def test_bursts_of_only_eight_deviations_do_not_pass_for_motion(seed):
    random, times = np.random.default_rng(seed), np.arange(3000) / 50
    values = track(random, times) + random.normal(0, R**0.5, 3000)
    values[np.arange(3000) % 100 >= 90] += 8 * R**0.5
    assert_near_truth(fitted(walk(1, 1, MOVING, gate=0.999), times, values), [Q, R])


def test_swings_as_short_as_bursts_do_not_pass_for_outliers():
    times = np.arange(3000) / 50
    values = (times > 50) * np.sin(8 * times) + np.random.default_rng(0).normal(0, R**0.5, 3000)
    swinging = np.count_nonzero(times > 50)
    assert outliers(fitted(walk(1, 1, MOVING, gate=0.999), times, values)) < swinging / 10


def test_a_model_with_coupled_states_is_fitted_too():
    random, x, values = np.random.default_rng(3), np.zeros(2), []
    F, H = np.array([[0.9, 0.2], [-0.2, 0.8]]), np.array([[1, 0], [1, 1]])
    for _ in range(600):
        x = F @ x + random.normal(size=2) * [0.7, 1]
        values.append(H @ x + random.normal(size=2) * [0.5, 1])
    values[100][0] = np.nan
    model = {
        "type": "discrete",
        "states": ["a", "b"],
        "transition": F.tolist(),
        "process_noise": [1e5, 1e-6],
    }
    sensor = {"fields": ["p", "q"], "observation": H.tolist(), "noise": 1e-6}
    fit = fitted({"model": model, "sensors": {"raw": sensor}}, range(600), values)
    assert_near_truth(fit, [0.49, 1, 0.25, 1])


def test_a_fixed_value_stays_and_the_rest_has_its_closed_form():
    values = np.random.default_rng(4).normal(3, 2, 200)
    fit = fitted(walk(0, 1), range(200), values, fixed=["model.process_noise"])
    assert fit.changes == {"sensors.raw.noise": pytest.approx(values.var(ddof=1), rel=1e-3)}
    with pytest.raises(InputError, match="did you mean 'sensors.raw.noise'"):
        fitted(walk(), range(200), values, fixed=["sensors.raw.noize"])


def test_it_says_what_the_data_cannot_determine():
    values = np.column_stack([np.random.default_rng(5).normal(size=500), np.ones(500)])
    tree = walk(7, 7, {"axes": ["still", "stuck", "unseen"]}, fields=["a", "b"])
    fit = fitted(tree, range(500), values, fitter=tune)
    text = "\n".join(fit.lines)
    assert " 0 to " in fit.lines[1] and fit.changes["model.process_noise"][0] < 1e-3
    assert "cannot determine model.process_noise[unseen]: it has no effect" in text
    assert "cannot determine sensors.raw.noise[b]: its readings never change" in text
    assert fit.changes["model.process_noise"][1:] == [7, 7]
    assert fit.changes["sensors.raw.noise"] == [pytest.approx(1, rel=0.2), 7]


def test_it_says_when_the_model_is_wrong():
    random, times = np.random.default_rng(6), np.arange(1000) / 10
    values = track(random, times) + random.normal(0, R**0.5, 1000)
    wrong, right = (checked(fitted(tree, times, values)) for tree in (walk(), walk(model=MOVING)))
    assert "not white" in "\n".join(fitted(walk(), times, values, fitter=tune).lines)
    assert right.is_white(0) and right.log_likelihood > wrong.log_likelihood + 100


def test_too_few_readings_are_refused():
    with pytest.raises(InputError, match="too few"):
        fitted(walk(), range(5), range(5))


def test_readings_that_repeat_do_not_drive_the_noise_to_zero():
    counts = np.round(np.cumsum(np.random.default_rng(7).normal(0, 0.1, 1000)))
    fit = fitted(walk(gate=0.999), range(1000), counts)
    assert 1 / 12 < fit.changes["sensors.raw.noise"] < 0.5
    assert outliers(fit) == 0


def test_a_noise_that_is_called_undetermined_keeps_its_value():
    values = np.random.default_rng(8).normal(size=300)
    tuned = fitted(walk(1e-12, 5), range(300), values, fitter=tune)
    assert "cannot determine model.process_noise" in "\n".join(tuned.lines)
    assert tuned.changes == {"sensors.raw.noise": pytest.approx(values.var(), rel=0.02)}


@pytest.mark.parametrize("sensors", [1, 2], ids=["axis back end", "general back end"])
def test_a_vibration_is_refined_from_the_given_values(sensors):
    random, times = np.random.default_rng(9), np.arange(1200) / 100
    angle, decay = np.pi * 2 * 21 / 100, np.exp(-0.03 * np.pi * 2 * 21 / 100)
    ringing = lfilter([1], [1, -2 * decay * np.cos(angle), decay**2], random.normal(size=1200))
    sources = (np.arange(1200) % 20 == 7) * (sensors - 1)
    values = random.normal(0, 0.01, 1200).cumsum() + random.normal(0, 0.1, 1200)
    values += ringing / ringing.std() * 0.5 * (sources == 0)
    tree = walk(1, 1, vibration_variance=0.2, vibration_frequency=19, vibration_damping=0.04)
    if sensors == 2:
        tree["sensors"]["second"] = {"fields": "data", "noise": 1}
    changes = fitted(tree, times, values, sources).changes
    assert changes["sensors.raw.vibration_frequency"] == pytest.approx(21, rel=0.02)
    assert changes["sensors.raw.vibration_variance"] == pytest.approx(0.25, rel=0.3)
    assert changes["sensors.raw.noise"] == pytest.approx(0.01, rel=0.5)
