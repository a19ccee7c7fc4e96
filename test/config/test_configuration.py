import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.parameters import matrices, values
from support.filters import flat, walk


@pytest.mark.parametrize(
    "written, expected",
    [
        (2, [[2, 0], [0, 2]]),
        ("1e-3", [[1e-3, 0], [0, 1e-3]]),
        ([1, "0.5"], [[1, 0], [0, 0.5]]),
        ([1, 2, 3, 4], [[1, 2], [3, 4]]),
        ("1 2; 3 4", [[1, 2], [3, 4]]),
        ("1, 2\n3, 4\n", [[1, 2], [3, 4]]),
        (["1 2", "3 4"], [[1, 2], [3, 4]]),
        ([[1, 2], [3, 4]], [[1, 2], [3, 4]]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
    ],
)
def test_every_way_to_write_a_matrix(written, expected):
    assert_allclose(matrices.matrix(values.rows(written), 2, 2), expected)


@pytest.mark.parametrize(
    "noise, diagonal",
    [
        (2, [0, 2, 0, 2]),
        ([1, 3], [0, 1, 0, 3]),
        ([1, 2, 3, 4], [1, 2, 3, 4]),
        ("1 0; 0 3", [0, 1, 0, 3]),
    ],
)
def test_process_noise_is_per_axis_or_over_all_states(noise, diagonal):
    model = configure(
        flat(walk(noise, model={"type": "constant_velocity", "axes": ["a", "b"]}))
    ).system.model
    assert model.layout.states == ("a", "a_rate", "b", "b_rate")
    assert_allclose(model.density, np.diag(diagonal))


@pytest.mark.parametrize(
    "name, value, words",
    [
        ("model.type", "constant_velocty", ["constant_velocity"]),
        ("model.proces_noise", 1, ["did you mean 'model.process_noise'"]),
        ("process_noise", 1, ["did you mean 'model.process_noise'"]),
        ("sensors.raw.noize", 1, ["did you mean 'sensors.raw.noise'"]),
        ("sensor.raw.gate", 0.9, ["did you mean 'sensors.raw.gate'"]),
        ("model.dynamics", 1, ["continuous"]),
        ("model.axes", ["x", "x"], ["two states"]),
        ("model.axes", "=1+1", ["begins with a letter"]),
        ("model.process_noise", [1, 2], ["[1.0, 2.0]", "1x1"]),
        ("model.process_noise", -1, ["-1.0", "negative", "semi-definite"]),
        ("model.process_noise", "0,5", ["point"]),
        ("model.process_noise", True, ["number"]),
        ("model.process_noise", ".nan", ["number"]),
        ("model.initial_state", [1, 2], ["a moderate number per state (1)"]),
        ("model.control_input", 1, ["no controls"]),
        ("model.angles", "yaw", ["'yaw' is not a state"]),
        ("sensors.raw.states", "xx", ["did you mean 'x'"]),
        ("sensors.raw.noise", 0, ["perfect"]),
        ("sensors.raw.gate", 3, ["0.999"]),
        ("sensors.raw.scale", 0, ["erase"]),
        ("sensors.raw.valid_range", [2, 1], ["min below max"]),
        ("sensors.raw.topic", "my topic", ["imu/data"]),
        ("sensors.raw.type", "Imu", ["sensor_msgs/msg/Imu"]),
        ("history", 1e6, ["600"]),
    ],
)
def test_a_mistake_names_its_parameter_and_the_fix(name, value, words):
    with pytest.raises(InputError) as error:
        configure({**flat(walk()), name: value})
    assert str(error.value).startswith(name + ": ")
    for word in words:
        assert word in str(error.value)


def test_all_mistakes_are_reported_in_one_go_and_ros_own_parameters_are_none():
    wrong = {
        "model.process_noise": -1,
        "sensors.raw.gat": 1,
        "sensors.raw.states": "z",
        "history": "x",
    }
    own = {"use_sim_time": True, "qos_overrides./a.publisher.depth": 3}
    with pytest.raises(InputError, match="^4 mistakes") as error:
        configure({**flat(walk()), **wrong, **own})
    assert all(f"  {name}: " in str(error.value) for name in wrong)


def test_only_live_parameters_change():
    configuration = configure(flat(walk()))
    assert configuration.changed({"sensors.raw.noise": "4"}).system.sensors[0].noise == (4.0,)
    for name, value in {
        "model.type": "os:system",
        "sensors.raw.fields": "x",
        "sensors.raw.bias_noise": 1,
    }.items():
        with pytest.raises(InputError, match=name):
            configuration.changed({name: value})


def test_a_live_change_may_rename_the_states_of_an_error_but_not_move_them():
    sensor = {"fields": ["point.x", "point.y"], "noise": 1.0, "wander_variance": [1.0, 0.0]}
    model = {"type": "random_walk", "axes": ["x", "y"]}
    values = flat({"model": model, "sensors": {"raw": sensor}})
    configuration = configure(values)
    renamed = configuration.changed({"sensors.raw.observation": "1 1; 0 2"})
    assert renamed.system.names == ("x", "y", "raw_wander_point_x")
    with pytest.raises(InputError, match=r"^sensors\.raw\.wander_variance: adding or removing"):
        configuration.changed({**values, "sensors.raw.wander_variance": [0.0, 1.0]})
