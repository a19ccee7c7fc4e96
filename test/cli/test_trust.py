"""What `kalman init` and `kalman tune` write is never worse than the raw topic."""

import re

import numpy as np
import pytest

from kalman_ros.cli.main import main
from kalman_ros.config.configuration import load
from kalman_ros.recordings.recording import Inputs, events
from kalman_ros.tuning.safety import made_safe
from kalman_ros.tuning.samples import in_order
from kalman_ros.tuning.survey import Survey
from support import write_parameters
from support.filters import walk
from support.signals import SIGNALS, crossings, one_burn, smooth, walls_and_echoes, write_recording


def rms(errors):
    return np.sqrt(np.mean(errors[20:] ** 2))


@pytest.fixture
def kalman(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main(list(map(str, arguments))) == 0
        printed = capsys.readouterr()
        return printed.err + printed.out  # a slow machine logs progress, which is not the last line

    return run


def estimates(kalman, config="f.yaml", *options, state="z", recording="z.csv"):
    kalman("run", config, recording, "-o", "out.csv", *options)
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    return table[state], np.sqrt(table[f"{state}_var"])


def init(kalman, rate=20, **columns):
    return kalman("init", write_recording("z.csv", rate, **columns), "-o", "f.yaml")


def sensor_of(tmp_path, name="f.yaml"):
    return load(tmp_path / name).settings.sensors[0]


@pytest.mark.parametrize("signal", SIGNALS)
def test_the_filter_beats_the_readings_and_knows_its_error(kalman, signal):
    random = np.random.default_rng(SIGNALS.index(signal))
    unit, rate = 10.0 ** random.integers(-6, 7), 10 ** random.uniform(0.5, 3)
    readings, truth = (unit * array for array in signal(random))
    init(kalman, rate, z=readings)
    filtered, deviations = estimates(kalman)
    truth = truth[-len(filtered) :]
    assert rms(filtered - truth) < 0.7 * rms(readings[-len(truth) :] - truth)
    assert np.mean(np.abs(filtered - truth) > 4 * deviations) < 0.02
    assert np.median(deviations) < 5 * np.median(np.abs(filtered - truth))
    smoothed, deviations = estimates(kalman, "f.yaml", "--smooth")
    assert rms(smoothed - truth) < rms(filtered - truth)
    assert np.mean(np.abs(smoothed - truth) > 4 * deviations) < 0.02


def test_smoothing_puts_each_jump_where_it_was(kalman):
    readings, truth = walls_and_echoes(np.random.default_rng(0))
    init(kalman, z=readings)
    errors = np.abs(estimates(kalman, "f.yaml", "--smooth")[0] - truth)
    # Unless the reading at the jump was itself an outlier, which no smoother can resolve.
    assert errors[np.abs(readings - truth) < 0.1].max() < 0.05


def test_on_clean_data_it_is_as_good_as_the_plain_filter(kalman, tmp_path):
    readings, truth = smooth(np.random.default_rng(1))
    init(kalman, z=readings)
    plain = walk(model={"type": "constant_velocity", "axes": "z"}, fields="z")
    kalman("tune", write_parameters(tmp_path / "p.yaml", plain), "z.csv", "-o", "plain.yaml")
    ours, theirs = (rms(estimates(kalman, name)[0] - truth) for name in ("f.yaml", "plain.yaml"))
    assert ours < 1.05 * theirs


def test_the_nile_keeps_its_published_values(kalman, data_folder, tmp_path):
    kalman("init", data_folder / "nile/nile.csv", "--field", "volume", "-o", "f.yaml")
    system = load(tmp_path / "f.yaml").system
    assert system.model.density.item() == pytest.approx(1469.1, rel=0.005)
    assert system.sensors[0].noise[0] == pytest.approx(15099, rel=0.005)


@pytest.mark.parametrize("speed", [0.01, 1, 100])
def test_a_fit_at_rest_follows_when_the_robot_moves(kalman, speed):
    truth = 0.02 * speed * np.clip(np.arange(1500) - 700, 0, 500)
    readings = truth + np.random.default_rng(2).normal(0, 0.02, 1500)
    init(kalman, z=readings[:600])
    write_recording("z.csv", 20, z=readings)
    assert np.abs(estimates(kalman)[0] - truth).max() < 5 * 0.02


@pytest.mark.parametrize("echoes", [0, 0.03])
@pytest.mark.parametrize("seed", [2, 3])
def test_a_fit_at_rest_knows_its_error_at_any_speed(kalman, seed, echoes):
    random = np.random.default_rng(seed)

    def sensed(truth):
        false, good = random.uniform(-60, 60, len(truth)), random.normal(truth)
        return np.where(random.random(len(truth)) < echoes, false, good)

    init(kalman, z=sensed(np.zeros(600)))
    for deviations_per_reading in 0.002, 0.01, 0.05, 0.2:
        truth = 30 * np.sin(np.maximum(np.arange(-600, 2400), 0) * deviations_per_reading / 30)
        write_recording("z.csv", 20, z=sensed(truth))
        filtered, deviations = estimates(kalman)
        errors = np.abs(filtered - truth)[600:]
        assert np.mean(errors > 4 * deviations[600:]) < 0.08
        assert np.median(errors) < 0.8 * 0.6745  # of the good readings' median error


@pytest.mark.parametrize("seed", range(3))
def test_an_outlier_as_first_reading_does_not_turn_outlier_handling_off(kalman, seed):
    random = np.random.default_rng(seed)
    truth = 1.5 + 0.2 * np.sin(np.arange(600) * 0.03)
    readings = random.normal(truth, 0.03)
    readings[::30] = random.uniform(2.5, 4, 20)
    readings[0] = 4
    assert "Fell back" not in init(kalman, z=readings)
    filtered, deviations = estimates(kalman)
    errors = np.abs(filtered - truth)
    assert (errors < 4 * deviations)[1:].all()
    assert errors[30::30].max() < 0.05


def test_the_steps_of_one_field_do_not_spoil_another(kalman):
    random = np.random.default_rng(3)
    (readings, truth), (steps, _) = smooth(random), crossings(random)
    init(kalman, z=readings, current=steps)
    assert rms(estimates(kalman)[0] - truth) < 0.05


@pytest.mark.parametrize(
    ("wrap", "step"), [((0, 360), 3), ((-180, 180), 3), ((-32768, 32768), 700)]
)
def test_a_rollover_is_found_whatever_the_field_is_called(kalman, tmp_path, wrap, step):
    (low, high), truth = wrap, step * np.arange(600.0)
    readings = np.round(truth + np.random.default_rng(4).normal(0, step, 600))
    init(kalman, z=(readings - low) % (high - low) + low)
    assert sensor_of(tmp_path).wrap == wrap
    filtered, is_counter = estimates(kalman)[0], high > 360
    errors = filtered - truth if is_counter else (filtered - truth + 180) % 360 - 180
    assert rms(errors) < step / 2
    assert is_counter or low <= filtered.min() <= filtered.max() <= high


def test_an_invalid_value_marker_is_excluded_even_close_to_real_readings(kalman, tmp_path):
    readings = 1.02 + np.sin(np.arange(1000) / 50) + np.random.default_rng(5).normal(0, 0.004, 1000)
    readings[np.arange(1000) % 97 < 6] = 0
    readings[1] = -0.001
    assert "exactly 0" in init(kalman, z=readings)
    assert 0 < sensor_of(tmp_path).valid_range[0] < readings[readings > 0].min()


@pytest.mark.parametrize(
    "readings",
    [np.arange(600) // 50 % 2 * 255.0, np.sin(np.arange(600) / 30).clip(-0.5, 0.8)],
    ids=["on and off", "saturating"],
)
def test_readings_without_noise_are_left_alone_and_it_says_so(kalman, tmp_path, readings):
    assert "filtering will not smooth them" in init(kalman, z=readings)
    assert not sensor_of(tmp_path).wrap + sensor_of(tmp_path).valid_range
    assert np.abs(estimates(kalman)[0] - readings).max() < np.ptp(readings) / 1000


def test_the_report_and_the_three_lines(kalman, tmp_path):
    write_recording("z.csv", 20, z=walls_and_echoes(np.random.default_rng(0))[0])
    said = kalman("init", "z.csv", "-o", "f.yaml", "--report", "r.html").splitlines()
    assert float(said[-3].split()[-2]) > 3
    assert said[-2].endswith("if small, 1 reading (0.05 s) if large.")
    assert float(said[-1].split()[1].rstrip("%")) == pytest.approx(8, abs=2)
    assert "Noise is set right" in (tmp_path / "r.html").read_text()


def test_a_fit_that_strays_falls_back_to_a_safer_one(kalman, tmp_path):
    write_recording("z.csv", 20, z=one_burn(np.random.default_rng(0))[0])
    rigid = walk(1e-6, 4e-4, {"axes": "z"}, fields="z", false_share=0.05)
    configuration = load(write_parameters(tmp_path / "f.yaml", rigid))
    recorded = list(events(configuration, Inputs(["z.csv"]), lambda share: None, print))
    survey = Survey(configuration, in_order(configuration, recorded))
    changes, trial, (note,) = made_safe(configuration, recorded, survey)
    assert "strayed by" in note and "Fell back" in note
    assert changes["sensors.raw.false_share"] == 0 and not trial.flawed


@pytest.mark.parametrize("signal", [one_burn, crossings, walls_and_echoes])
def test_tune_replaces_a_gate_that_rejects_real_motion(kalman, tmp_path, signal):
    readings, truth = signal(np.random.default_rng(6))
    write_recording("z.csv", 20, z=readings)
    gated = walk(model={"type": "constant_velocity", "axes": "z"}, fields="z", gate=0.999)
    config = write_parameters(tmp_path / "g.yaml", gated)
    assert "real motion" in kalman("run", config, "z.csv", "-o", "out.csv")
    assert "--fix sensors.raw.gate" in kalman("tune", config, "z.csv", "-o", "f.yaml")
    assert rms(estimates(kalman)[0] - truth) < rms(readings - truth)
    kalman("tune", config, "z.csv", "-o", "kept.yaml", "--fix", "sensors.raw.gate")
    assert (sensor_of(tmp_path).gate, sensor_of(tmp_path, "kept.yaml").gate) == (0, 0.999)


def test_tune_keeps_a_gate_that_only_rejects_spikes(kalman, tmp_path):
    readings = smooth(np.random.default_rng(7))[0] + 5 * (np.arange(1500) % 37 == 9)
    gated = walk(model={"type": "constant_velocity"}, fields="z", gate=0.999)
    config = write_parameters(tmp_path / "g.yaml", gated)
    kalman("tune", config, write_recording("z.csv", 20, z=readings), "-o", "f.yaml")
    assert sensor_of(tmp_path).gate == 0.999


def test_tune_fits_the_outlier_model_of_two_sensors_of_one_state(kalman, tmp_path):
    random = np.random.default_rng(8)
    truth = random.normal(0, 0.1, 500).cumsum()
    a, b = (truth + random.normal(0, deviation, 500) for deviation in (0.1, 0.3))
    a[5::10] += random.uniform(2, 20, 50)
    tree = walk(5, 5, fields="a", false_share=0.001, span=20)
    tree["sensors"]["second"] = {"fields": "b", "noise": 1e-4}
    config = write_parameters(tmp_path / "g.yaml", tree)
    kalman("tune", config, write_recording("z.csv", 1, a=a, b=b), "-o", "f.yaml")
    system = load(tmp_path / "f.yaml").system
    assert system.sensors[0].outliers[0].false_share == pytest.approx(0.1, rel=0.3)
    found = [system.model.density.item(), *(sensor.noise[0] for sensor in system.sensors)]
    assert found == pytest.approx([0.01, 0.01, 0.09], rel=0.4)


def test_hours_of_exact_zeros_do_not_pass_for_a_sensor_without_noise(kalman, tmp_path):
    readings, _ = smooth(np.random.default_rng(9))
    init(kalman, z=np.where(np.arange(1500) // 300 % 2, 0, readings + 9))
    assert sensor_of(tmp_path).noise[0][0] == pytest.approx(0.01, rel=0.2)


def tuned_by_hand(kalman, tmp_path, *options, **sensor):
    """From wild values, with the model that `init` chose. Gives what `tune` printed."""
    model = {"type": load(tmp_path / "f.yaml").values["model.type"], "axes": "z"}
    config = write_parameters(tmp_path / "g.yaml", walk(1e-9, 1e3, model, fields="z", **sensor))
    return kalman("tune", config, "z.csv", "-o", "t.yaml", *options)


@pytest.mark.parametrize("gate", [0, 0.999])
def test_tune_ends_as_well_as_init_and_its_table_is_the_file(kalman, tmp_path, gate):
    readings, truth = walls_and_echoes(np.random.default_rng(1))
    readings[np.arange(len(readings)) % 97 > 88] = -1
    init(kalman, z=readings)
    said = tuned_by_hand(kalman, tmp_path, gate=gate)
    assert "now weighs outliers" in said and "Exactly -1" in said
    first, tuned = (rms(estimates(kalman, name)[0] - truth) for name in ("f.yaml", "t.yaml"))
    assert tuned == pytest.approx(first, rel=0.01)
    declared = load(tmp_path / "t.yaml").declared
    rows = [line.split() for line in said.splitlines() if re.match(r"\S+\.\S+  ", line)]
    assert len(rows) >= 9
    for name, _, after, *_ in rows:
        assert np.ravel(declared[name].value).tolist() == [float(after)]
        assert not name.endswith("lively_factor") or float(after) <= 1e6


@pytest.mark.parametrize("name", ["sensors.raw.noise", "model.lively_factor"])
def test_fixing_a_value_where_the_fit_puts_it_changes_nothing(kalman, tmp_path, name):
    init(kalman, z=crossings(np.random.default_rng(2))[0][:600])
    kalman("tune", "f.yaml", "z.csv", "-o", "free.yaml")
    kalman("tune", "free.yaml", "z.csv", "-o", "fixed.yaml", "--fix", name)
    assert load(tmp_path / "fixed.yaml").values == load(tmp_path / "free.yaml").values


def test_values_that_do_better_than_the_fit_are_kept(kalman, tmp_path):
    """The fit would add its precautions, which cost likelihood on a recording with no surprise."""
    random = np.random.default_rng(3)
    write_recording("z.csv", 1, z=random.normal(0, 0.01, 3000).cumsum() + random.normal(size=3000))
    given = walk(1e-4, 1, {"axes": "z"}, fields="z", false_share=1e-5)
    said = kalman("tune", write_parameters(tmp_path / "g.yaml", given), "z.csv", "-o", "t.yaml")
    assert "Your values are kept" in said
    assert load(tmp_path / "t.yaml").values == load(tmp_path / "g.yaml").values
