"""What `kalman init` takes for held values and bunched stamps, and what it must not."""

import numpy as np
import pytest

from kalman_ros.cli.main import main
from kalman_ros.config.configuration import load
from kalman_ros.tuning.sampling import sampling_of

ROWS = np.arange(3000)
TIMES = ROWS / 100


def keys_of(stamps, *columns):
    fields, stamps = list("abc"[: len(columns)]), [round(t * 1e9) for t in stamps]
    return sampling_of(fields, stamps, np.arange(len(stamps)), np.array(columns).T, lambda _: None)


def noisy(random, times=TIMES, deviation=0.1):
    return 3 * np.sin(0.7 * times) + random.normal(0, deviation, len(times))


def held(values, lengths):
    starts = np.cumsum([0, *lengths])
    return values[starts[np.searchsorted(starts, np.arange(len(values)), "right") - 1]]


def in_bursts(times, lengths):
    return -held(-times[::-1], lengths)[::-1]


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


@pytest.mark.parametrize("lengths", [[2], [1, 1, 2], [4, 5, 6], [2, 3, 4, 5, 6, 7], [50]])
@pytest.mark.parametrize("digits", [1, 9])
def test_holds_are_found_and_the_longest_is_covered(random, lengths, digits):
    values = held(noisy(random, deviation=0.3).round(digits), random.choice(lengths, 3000))
    keys = keys_of(TIMES, values, noisy(random))
    assert list(keys) == ["hold_time"] and keys["hold_time"][1] == 0
    assert max(lengths) - 1 < 100 * keys["hold_time"][0] < 2.2 * max(lengths)


@pytest.mark.parametrize("deviation", [0, 0.01, 0.03, 0.1, 0.3])
def test_a_quantised_sensor_is_not_held(random, deviation):
    noise = random.normal(0, deviation, 3000)
    for truth in (
        0 * TIMES,
        2.2 * TIMES,
        3 * np.sin(0.7 * TIMES),
        30 * np.sin(TIMES).clip(-0.5, 0.5),
    ):
        counts = (truth + noise).round(1)
        assert not keys_of(TIMES, counts, counts + 1e-4 * (10 * noise[::-1]).round())


def test_a_switch_and_a_set_point_are_not_held(random):
    set_point = held(random.normal(size=3000), random.integers(20, 120, 3000))
    assert not keys_of(TIMES, ROWS // 10 % 2 * 1.0, set_point)


@pytest.mark.parametrize("lengths", [[2, 2, 3], [1, 1, 1, 2], range(1, 30), [100]])
@pytest.mark.parametrize("deviation", [0.001, 1])
def test_bursts_are_found_with_their_period_despite_gaps(random, lengths, deviation):
    times = TIMES + 2.0 * (ROWS // 1000)
    keys = keys_of(in_bursts(times, random.choice(lengths, 3000)), noisy(random, times, deviation))
    assert keys == {"sample_period": pytest.approx(0.01, rel=1e-3)}


def test_true_but_uneven_stamps_are_kept(random):
    jittered = TIMES + random.uniform(-0.003, 0.003, 3000)
    for times in jittered, np.cumsum(random.exponential(0.01, 3000)):
        assert not keys_of(times, noisy(random, times))
    sampled_in_bursts = ROWS // 5 * 0.05 + ROWS % 5 * 1e-3
    assert not keys_of(sampled_in_bursts, noisy(random, sampled_in_bursts, 0.001))


def test_several_objects_with_one_stamp_are_no_burst(random):
    times = ROWS // 3 * 0.03
    assert not keys_of(times, noisy(random, times) + 5 * (ROWS % 3))


def test_init_and_run_on_a_sensor_that_does_both(tmp_path, capsys):
    random, times = np.random.default_rng(0), TIMES[:1500]
    stamps, values = in_bursts(times, [3] * 500), held(noisy(random, times), [4] * 400)
    table, file, out = (str(tmp_path / name) for name in ("in.csv", "filter.yaml", "out.csv"))
    np.savetxt(table, np.c_[stamps + 1, values], "%.9g", ",", header="time,value", comments="")
    assert main(["init", table, "-o", file]) == 0
    said = capsys.readouterr().err
    assert "steady 100 Hz" in said and "about 25 Hz" in said
    assert load(tmp_path / "filter.yaml").system.sensors[0].noise[0] == pytest.approx(0.01, rel=0.3)
    for options, most_error in ([], 0.07), (["--smooth"], 0.035):
        assert main(["run", file, table, "-o", out, *options]) == 0
        rows = np.loadtxt(out, delimiter=",", skiprows=1)
        assert rows[:, 0] == pytest.approx(stamps + 1)
        assert np.std(rows[:, 1] - 3 * np.sin(0.7 * times)) < most_error
