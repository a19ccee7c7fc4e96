"""The simulator's mathematics, against closed forms and SciPy's distributions."""

import math

import numpy as np
import pytest
from scipy import stats

from kalman_ros.errors import InputError
from kalman_ros.ros.simulator.settings import read_sim_settings
from kalman_ros.simulation.motion import RandomMotion
from kalman_ros.simulation.score import Trace, score
from kalman_ros.simulation.sensor import Flaws, read
from kalman_ros.simulation.timing import MAX_BACKLOG, DelayLine, Schedule


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("constant", lambda t: 1),
        ("ramp", lambda t: 1 + 2 * t),
        ("sine", lambda t: 1 + 3 * math.sin(math.pi * t / 2)),
        ("step", lambda t: 4 if t >= 0.8 else 1),
        ("random_walk", lambda t: 1),
        ("constant_velocity", lambda t: 1 + 2 * t),
        ("constant_acceleration", lambda t: 1 + 2 * t),
    ],
)
def test_signals_without_process_noise(kind, expected):
    signal = dict(type=kind, start=1, slope=2, amplitude=3, period=4, step_time=0.8)  # noqa: C408
    values = {f"signal.{key}": value for key, value in signal.items()}
    settings, _ = read_sim_settings({**values, "signal.process_noise": 0})
    motion = settings.make_motion(np.random.default_rng(0))
    for step in range(1, 30):
        assert motion.advance(0.1)[0, 0] == pytest.approx(expected(step / 10))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("intervals", [[2.0], [0.3, 0.0, 1.2, 0.5]])
def test_random_motion_is_an_integrated_wiener_process(order, intervals):
    count, density, t = 200_000, 0.7, 2.0
    start = np.tile([1.0, 2.0, 3.0][-order:], (count, 1))
    motion = RandomMotion(start, np.full(count, density), np.random.default_rng(1))
    states = [motion.advance(seconds) for seconds in intervals][-1]
    mean = [1 + 2 * t + 3 * t**2 / 2, 2 + 3 * t, 3][-order:]
    covariance = density * np.array(
        [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    )
    whitened = np.linalg.solve(np.linalg.cholesky(covariance[-order:, -order:]), (states - mean).T)
    second_moment = whitened @ whitened.T / count
    np.testing.assert_allclose(second_moment, np.eye(order), atol=4 * math.sqrt(2 / count))


def readings(count=4000, **flaws):
    random = np.random.default_rng(2)
    sensor = Flaws(noise=np.array([0.25, 9.0]), bias=np.array([1.0, -1.0]), **flaws)
    return [read(np.array([10.0, 20.0]), sensor, random) for _ in range(count)]


def test_noise_is_gaussian_with_the_given_variance_and_bias():
    first, second = np.transpose(readings())
    assert stats.kstest(first, stats.norm(11, 0.5).cdf).pvalue > 0.001
    assert stats.kstest(second, stats.norm(19, 3).cdf).pvalue > 0.001
    assert stats.pearsonr(first, second)[1] > 0.001


def test_outliers_and_dropouts_leave_the_other_readings_alone():
    flawed = readings(outlier_probability=0.1, outlier_size=50, dropout_probability=0.3)
    pairs = zip(flawed, readings(), strict=True)
    offsets = np.round([bad[0] - good[0] for bad, good in pairs if bad is not None], 9)
    assert set(offsets) == {-50, 0, 50}
    assert stats.binomtest(len(offsets), len(flawed), 0.7).pvalue > 0.001
    assert stats.binomtest(np.count_nonzero(offsets), len(offsets), 0.1).pvalue > 0.001


def test_stamps_do_not_depend_on_when_the_timer_fires():
    schedule = Schedule(1000)
    ticks = [*sorted(np.random.default_rng(3).integers(1000, 2000, 40)), 2000]
    samples = [sample for now in ticks for sample in schedule.due(now, 10)]
    assert samples == [(1000, 0)] + [(stamp, 10) for stamp in range(1010, 2001, 10)]


def test_a_higher_rate_does_not_fill_the_past():
    schedule = Schedule(0)
    assert list(schedule.due(900, 1000)) == [(0, 0)]
    assert list(schedule.due(920, 10)) == [(900, 900), (910, 10), (920, 10)]


def test_only_a_step_back_or_a_long_gap_is_a_jump():
    times = (99, 100, 100 + MAX_BACKLOG, 101 + MAX_BACKLOG)
    assert [Schedule(100).has_jumped(now) for now in times] == [True, False, False, True]


def test_delayed_items_leave_in_order_of_arrival():
    line = DelayLine()
    for arrival, item in ((30, "slow"), (20, "quick"), (20, "also quick")):
        line.put(arrival, item)
    assert [list(line.due(now)) for now in (19, 20, 99)] == [[], ["quick", "also quick"], ["slow"]]


@pytest.mark.parametrize(
    ("error", "deviation", "failures"),
    [(0.2, 0.2, 0), (0.9, 0.9, 1), (0.2, 0.01, 1), (np.nan, 1, 2)],
)
def test_score_wants_a_small_and_honest_error(error, deviation, failures):
    ones = np.ones(10)
    estimate = np.append(100, error * ones[1:])  # the start is not counted
    result = score(Trace(np.arange(10.0), 0 * ones, -ones, estimate, deviation * ones))
    assert result[:3] == pytest.approx((1, error, deviation), nan_ok=True)
    assert len(result.failures()) == failures


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("axes", 2),
        ("noise", [1, 2]),
        ("noise", -0.1),
        ("bias", ""),
        ("rate", 0),
        ("type", "Image"),
        ("signal.type", "sin"),
        ("signal.period", 0),
        ("dropout_probability", 20),
        ("delay", "nan"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        read_sim_settings({name: value})
