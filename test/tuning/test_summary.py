"""The last lines of `kalman init` are true of the estimate of the truth."""

import math

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import Reading, nanoseconds

pytest.importorskip("scipy")

from kalman_ros.tuning.lag import lags
from kalman_ros.tuning.summary import summary_of
from kalman_ros.tuning.trial import try_out

DT = 0.01
TIMES = np.arange(1000) * DT
NOISE = np.random.default_rng(0).normal(size=len(TIMES))


def walk(process_noise, noise, **sensor):
    sensor = {"fields": "z", "noise": noise, **sensor}
    model = {"model.type": "random_walk", "model.axes": "z", "model.process_noise": process_noise}
    return configure(model | {f"sensors.raw.{key}": value for key, value in sensor.items()})


def trial_of(configuration, values):
    stamps = [nanoseconds(1 + time) for time in TIMES]
    readings = [Reading(at, 0, [z], (1.0,)) for at, z in zip(stamps, values.tolist(), strict=True)]
    return try_out(configuration, [(reading.stamp, 0, reading) for reading in readings])


def said(configuration, values):
    return "\n".join(summary_of(trial_of(configuration, values)))


def averaging(gain, **sensor):
    """A random walk settles to an exponential average with this gain, if q/r = g² / (1 - g)."""
    return walk(gain**2 / (1 - gain) / DT, 1.0, **sensor)


@pytest.mark.parametrize("gain", [0.95, 0.5, 0.1, 0.01])
def test_the_lag_is_that_of_an_exponential_average(gain):
    lag = math.floor(math.log(0.1) / math.log(1 - gain))
    assert lags(trial_of(averaging(gain), NOISE)) == [(lag, lag, pytest.approx(DT))]


def test_the_lag_is_that_of_the_mode_that_the_recording_keeps_the_filter_in():
    modes = {"lively_factor": 1e6, "lively_share": 0.1, "lively_duration": 10.0}
    configuration = averaging(0.1).changed({f"model.{key}": v for key, v in modes.items()})
    assert lags(trial_of(configuration, NOISE))[0].small == pytest.approx(21, abs=2)
    assert lags(trial_of(configuration, 100 * NOISE.cumsum()))[0].small == 0


def test_a_filter_that_follows_jumps_still_lags_behind_small_changes():
    configuration = averaging(0.1, false_share=0.01, leap_rate=0.01, span=1000.0)
    assert "21 readings (0.21 s) if small, 1 reading (0.01 s) if large." in said(
        configuration, NOISE
    )


@pytest.mark.parametrize(
    "values", [NOISE, NOISE[:50].repeat(20), np.round(9 * TIMES)], ids=["white", "held", "rounded"]
)
def test_noisy_readings_that_pass_through_are_not_called_noiseless(values):
    text = said(averaging(0.999), values)
    assert "passes the readings through" in text and "--timescale SECONDS" in text
    assert "no measurable noise" not in text


@pytest.mark.parametrize("values", [np.sin(3 * TIMES), TIMES // 2 % 2])
def test_noiseless_readings_are_called_so(values):
    remarks = said(averaging(0.999), values).splitlines()[3:]
    assert len(remarks) == 1 and "no measurable noise" in remarks[0]


def test_innovations_that_are_not_white_are_mentioned():
    assert "not white" not in said(averaging(0.01), NOISE)
    assert "not white" in said(averaging(0.01), NOISE + 2 * np.sin(40 * TIMES))


def test_a_removed_vibration_counts_as_smoothing_and_not_as_straying():
    hum = {"vibration_variance": 0.5, "vibration_frequency": 3.0, "vibration_damping": 1e-4}
    trial = trial_of(walk(1e-6, 1e-4, **hum), np.sin(math.tau * 3 * TIMES) + 0.01 * NOISE)
    (field,) = trial.fields
    assert field.smoothing > 10 and not (field.flaw or field.passes_through)
