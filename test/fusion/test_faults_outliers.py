import numpy as np
import pytest

from kalman_ros.fusion.records import Outcome
from support.filters import Filter, walk

pytestmark = pytest.mark.usefixtures("on_both_paths")

SIGMA = 0.1
MODELS = [
    ("random_walk", 1e-4),
    ("random_walk", 0.1),
    ("constant_velocity", 1e-3),
    ("constant_velocity", 1),
    ("constant_acceleration", 1),
]


def gated(kind="random_walk", process_noise=1e-4, **sensor):
    return walk(process_noise, SIGMA**2, {"type": kind}, gate=0.999, **sensor)


def feed(kalman, levels, rate=20):
    noise = np.random.default_rng(3).normal(0, SIGMA, len(levels))
    return [(kalman.add(k / rate, z), kalman.x[0]) for k, z in enumerate(levels + noise)]


def two_sensors(**other):
    tree = gated()
    tree["sensors"]["other"] = {**tree["sensors"]["raw"], **other}
    return Filter(tree)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("length", [1, 5, 15])
def test_spikes_and_bursts_are_rejected(model, length):
    levels = np.zeros(400)
    for start in (100, 200, 300):
        levels[start : start + length] = 100 * SIGMA
    steps = feed(Filter(gated(*model)), levels)
    assert all(steps[k][0] is Outcome.OUTLIER for k in np.flatnonzero(levels))
    assert all(steps[start + length + 1][0] is Outcome.ACCEPTED for start in (100, 200, 300))


@pytest.mark.parametrize("size", [1, 3, 6])
@pytest.mark.parametrize("gate", [0.9, 0.99])
def test_on_clean_data_the_share_rejected_is_one_minus_the_gate(size, gate):
    axes, count = [f"a{i}" for i in range(size)], 4000
    kalman = Filter(walk(1e-4, 1, {"axes": axes}, fields=axes, gate=gate))
    random = np.random.default_rng(size)
    truth = random.normal(0, 0.01, (count, size)).cumsum(axis=0)
    for k, z in enumerate(truth + random.normal(size=(count, size))):
        kalman.add(k, z)
    expected = count * (1 - gate)
    assert abs(kalman.health().dropped[Outcome.OUTLIER] - expected) < 3.5 * np.sqrt(expected)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rate", [5, 20, 100])
def test_a_real_step_is_followed_within_30_readings_and_again(model, rate):
    levels = np.repeat([0, 100 * SIGMA, 0], 150)
    estimates = np.array([x for _, x in feed(Filter(gated(*model)), levels, rate)])
    for settled in (slice(180, 300), slice(330, 450)):
        assert np.abs(estimates - levels)[settled].max() < 5 * SIGMA


def test_the_recovery_is_announced_and_its_patience_is_a_parameter():
    outcomes = [o for o, _ in feed(Filter(gated(recover_after=5)), np.repeat([0, 10.0], 20))]
    assert outcomes[20:26] == [Outcome.OUTLIER] * 4 + [Outcome.RECOVERED, Outcome.ACCEPTED]


@pytest.mark.parametrize("model", MODELS)
def test_a_first_reading_that_was_the_outlier_is_left_behind(model):
    steps = feed(Filter(gated(*model)), np.array([1000.0] + [0] * 80))
    assert max(abs(x) for _, x in steps[30:]) < 5 * SIGMA


@pytest.mark.parametrize("every", [1, 100])
def test_a_bad_sensor_cannot_capture_the_filter_while_another_agrees(every):
    kalman = two_sensors()
    for k in range(1000):
        if k % every == 0:
            burst = every == 1 and 500 <= k < 515
            kalman.add(k / 100, 50 if burst else 0, "other")
        kalman.add(k / 100 + 0.001, 10 if k > 250 else 0)
        assert abs(kalman.x[0]) < SIGMA


def test_a_step_that_both_sensors_see_is_followed():
    kalman = two_sensors()
    for k in range(130):
        if k % 10 == 0:
            kalman.add(k / 100, 10 if k >= 100 else 0, "other")
        kalman.add(k / 100 + 0.001, 10 if k >= 100 else 0)
    assert kalman.x == pytest.approx([10])


def test_a_dead_sensor_or_one_of_other_states_vouches_for_nothing():
    tree = gated()
    tree["model"]["axes"] = ["x", "y"]
    sensor = tree["sensors"]["raw"]
    tree["sensors"].update(dead=sensor, elsewhere={**sensor, "states": "y"})
    kalman = Filter(tree)
    kalman.add(0, 0, "dead")
    for k in range(130):
        kalman.add(k / 20, 0, "elsewhere")
        kalman.add(k / 20, 10 if k >= 100 else 0)
    assert kalman.x == pytest.approx([10, 0])


@pytest.mark.parametrize("model", MODELS[2:])
@pytest.mark.parametrize("rate", [5, 20])
@pytest.mark.parametrize(
    "levels",
    [[0.5] + [3] * 60, [3, 0.5] + [3] * 60, [0] * 100 + [10] * 60, [*range(30), *[29] * 60]],
    ids=["first", "second", "step", "stop"],
)
def test_the_estimate_never_runs_out_of_the_readings_range(model, rate, levels):
    estimates = [x for _, x in feed(Filter(gated(*model)), np.array(levels, float), rate)]
    assert min(levels) - 5 * SIGMA < min(estimates) <= max(estimates) < max(levels) + 5 * SIGMA
    assert estimates[-1] == pytest.approx(levels[-1], abs=3 * SIGMA)


def test_a_burst_on_a_steady_climb_is_coasted_through():
    truth = np.arange(200) * SIGMA
    levels = np.where((truth > 10) & (truth < 11.5), 0, truth)
    estimates = [x for _, x in feed(Filter(gated("constant_velocity", 1e-3)), levels)]
    assert np.abs(estimates - truth)[20:].max() < 2 * SIGMA


@pytest.mark.parametrize(("levels", "is_motion"), [("steps", True), ("ghosts", False)])
def test_rejected_motion_is_told_from_scattered_false_readings(levels, is_motion):
    random, kalman = np.random.default_rng(0), Filter(gated())
    ghosts = np.where(random.random(2000) < 0.2, random.uniform(1, 9, 2000), 0)
    feed(kalman, 5.0 * (np.arange(2000) % 100 > 90) if is_motion else np.r_[np.zeros(5), ghosts])
    assert kalman.health().refuses_motion is is_motion
