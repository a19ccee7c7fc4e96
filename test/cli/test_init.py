import csv
import math

import numpy as np
import pytest
import yaml

from kalman_ros.config.configuration import load
from kalman_ros.tuning.axis_fit import preferred
from kalman_ros.tuning.first_configuration import file_text

pytest.importorskip("scipy")

MODELS = ("random_walk", "constant_velocity", "constant_acceleration")


def simulated(order, density, noise, count=1500, dt=0.02, seed=0):
    """White noise, integrated `order` + 1 times in fine steps."""
    random, fine = np.random.default_rng(seed), 20
    signal = np.cumsum(random.normal(0, math.sqrt(density * dt / fine), count * fine))
    for _ in range(order):
        signal = np.cumsum(signal) * dt / fine
    return signal[::fine] + random.normal(0, math.sqrt(noise), count)


def write_table(path, columns):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


@pytest.fixture
def init(programs, tmp_path):
    """Run the command, and return it with the model and the sensor that it wrote."""

    def run(*arguments):
        program = programs.cli("init", *arguments, "-o", "first.yaml", time_limit=280)
        assert program.wait() == 0, program
        tree = yaml.safe_load((tmp_path / "first.yaml").read_text())["/**"]["ros__parameters"]
        return program, tree["model"], tree["sensors"]["raw"]

    return run


def check_and_run(programs, *inputs):
    check = programs.cli("check", "first.yaml")
    assert programs.cli("run", "first.yaml", *inputs, "-o", "out.csv").wait() == 0
    assert check.wait() == 0


@pytest.mark.parametrize(("order", "density"), [(0, 0.2), (1, 5.0), (2, 200.0)])
def test_each_motion_gets_its_own_model_and_noise(init, tmp_path, order, density):
    z = simulated(order, density, 0.01)
    program, model, sensor = init(write_table(tmp_path / "z.csv", {"z": z}), "--rate", "50")
    assert model["type"] == MODELS[order]
    assert model["process_noise"] == pytest.approx(density, rel=0.4)
    assert sensor["noise"] == pytest.approx(0.01, rel=0.15)
    assert "gate" not in sensor and 0 < sensor["false_share"] < sensor["leap_rate"] / 50
    assert all(name in program.stdout for name in MODELS)
    assert "--rate 50" in (tmp_path / "first.yaml").read_text()
    launch, _, *summary = program.stdout.splitlines()[-5:]
    assert launch.startswith("  ros2 launch kalman_ros filter.launch.py")
    assert [line.split()[0] for line in summary] == ["Smoother", "Late", "Outliers:"]


@pytest.mark.parametrize(
    ("scores", "index"), [((0, 2.9, 2.9), 0), ((0, 3, 5), 1), ((0, -9, 4), 2), ((0, 9, 13), 2)]
)
def test_more_states_have_to_earn_their_place(scores, index):
    assert preferred(dict(enumerate(scores))) == index


def test_idle_columns_are_left_out_and_yaw_wraps(init, programs, tmp_path):
    count = np.arange(400)
    yaw = np.angle(np.exp(1j * (0.05 * count + simulated(1, 0.1, 1e-4, 400))))
    columns = {"tick": 20 * count, "row": count, "y": simulated(1, 1, 0.01, 400, seed=1)}
    columns |= {"yaw": yaw, "still": 0 * count, "void": count * math.nan}
    path = write_table(tmp_path / "z.csv", columns)
    program, model, sensor = init(path, "--time-source", "tick", "--time-unit", "ms")
    assert model["axes"] == sensor["fields"] == ["y", "yaw"]
    assert model["angles"] == ["yaw"]
    assert sensor["noise"] == pytest.approx([0.01, 1e-4], rel=0.3)
    assert (sensor["time_source"], sensor["time_unit"]) == ("tick", "ms")
    for text in ("still (never changing)", "void (never any data)", "row (only counting"):
        assert text in program.stderr
    check_and_run(programs, path)


def test_text_stays_text(tmp_path):
    fields = ["y", "0", "1e3", "nan", "a: b # c", 'q"\\', "[x], {y}", "温度", "a\nb", "a\u2028b"]
    values = {
        "model.type": "random_walk",
        "model.axes": [f"a{index}" for index in range(10)],
        "model.process_noise": [1e-5, 2.0, 3e20, *[0.5] * 7],
        "sensors.raw.fields": fields,
    }
    path = tmp_path / "first.yaml"
    path.write_text(file_text(values, ["from a\nb: 1\u2028c: 2\udcff"]), encoding="utf-8")
    assert "[1.0e-05, 2.0, 3.0e+20, " in path.read_text(encoding="utf-8")
    assert list(yaml.safe_load(path.read_text(encoding="utf-8"))) == ["/**"]
    assert load(path).settings.sensors[0].fields == tuple(fields)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["z.csv", "-o", "z.csv"], "is an input"),
        (["none.csv"], "no such file"),
        (["/front/sonar"], "write --topic /front/sonar"),
        (["z.csv"], "--time-source: found no time column"),
        (["z.csv", "--rate", "1"], "with --field; choose from a0, a1"),
        (["z.csv", "--rate", "1", "--field", "b"], "--field: there is no column 'b'"),
        (["z.csv", "--rate", "1", "--field", "still"], "still (never changing)"),
        (["z.csv", "--topic", "a b"], "--topic: found"),
        (["z.csv", "--seconds", "3"], "--seconds is for a live topic"),
        ([], "name a live topic with --topic"),
    ],
)
def test_refusals_name_the_fix_and_write_nothing(programs, tmp_path, arguments, text):
    columns = {f"a{seed}": simulated(0, 1, 1, 30, seed=seed) for seed in range(13)}
    before = write_table(tmp_path / "z.csv", {**columns, "still": [1.5] * 30}).read_bytes()
    program = programs.cli("init", "-o", "first.yaml", *arguments)
    assert program.wait() == 2
    assert text in program.stderr
    assert not (tmp_path / "first.yaml").exists()
    assert (tmp_path / "z.csv").read_bytes() == before


def test_a_bag_with_an_imu_that_lacks_a_gyroscope(init, programs, tmp_path):
    sensors = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2")
    pytest.importorskip("rosbags")
    from support.bags import write_bag

    records = []
    for index, value in enumerate(simulated(0, 0.2, 0.01, 200)):
        message = sensors.Imu(angular_velocity_covariance=[-1.0] + [0.0] * 8)
        message.angular_velocity.x = message.linear_acceleration.x = float(value)
        records.append(("/imu", 10**9 + index * 20_000_000, message))
    text = pytest.importorskip("std_msgs.msg").String(data="ready")
    bag = write_bag(tmp_path / "bag", [("/status", 10**9, text), *records])
    program, model, sensor = init(bag)
    assert "Using /imu" in program.stderr and "input_topic" not in program.stdout
    assert (sensor["topic"], sensor["fields"]) == ("/imu", ["linear_acceleration.x"])
    assert model["axes"] == ["accel_x"]
    assert "angular_velocity.z (never any data)" in program.stderr
    check_and_run(programs, bag)

    bag = write_bag(tmp_path / "two", [("/other", *records[0][1:]), *records])
    without_topic = programs.cli("init", bag, "-o", "other.yaml")
    assert without_topic.wait() == 2
    assert "/imu (sensor_msgs/msg/Imu)" in without_topic.stderr


@pytest.mark.parametrize(
    ("bag", "topic", "axes"),
    [
        ("px4_jazzy_mcap", "/fmu/out/sensor_baro", "pressure temperature"),
        ("webots_range_db3", "/left_sensor", "range"),
        ("husky_ros1.bag", "/imu/data", "gyro_x gyro_y gyro_z accel_x accel_y accel_z"),
    ],
)
def test_public_bags(init, programs, data_folder, bag, topic, axes):
    pytest.importorskip("rosbags")
    _, model, sensor = init(data_folder / "bags" / bag, "--topic", topic)
    assert (model["axes"], sensor["topic"]) == (axes.split(), topic)
    check_and_run(programs, data_folder / "bags" / bag)
