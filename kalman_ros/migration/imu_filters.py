"""Turns a file of imu_filter_madgwick or imu_complementary_filter into one for `attitude`."""

import math
from collections.abc import Mapping
from pathlib import Path

from kalman_ros.config import files
from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.migration.conversion import Conversion
from kalman_ros.migration.leftovers import note_unknown
from kalman_ros.migration.original import INPUT, Original, covers
from kalman_ros.parameters import values as v

_MAG_BIAS = ("mag_bias_x", "mag_bias_y", "mag_bias_z")
_MADGWICK_KEYS = {"zeta", "stateless", "remove_gravity_vector", *_MAG_BIAS}
_COMPLEMENTARY_KEYS = {
    "gain_acc",
    "gain_mag",
    "bias_alpha",
    "do_bias_estimation",
    "do_adaptive_gain",
}
_SHARED_KEYS = {"use_mag", "reverse_tf", "constant_dt", "orientation_stddev"}
_NODE_NAMES = ("madgwick", "complementary", "imu_filter")

_SWITCHES = {
    "stateless": "the gyro is always used.",
    "remove_gravity_vector": "the acceleration is passed on with gravity in it; let its reader "
    "remove that, as with imu0_remove_gravitational_acceleration.",
    "publish_debug_topics": "roll, pitch and yaw are in ~/estimate.",
}
_OTHERS = {
    ("gain", "gain_acc", "gain_mag", "do_adaptive_gain"): "a Kalman filter computes its gains "
    "from the sensors' noise, which `kalman tune` measures.",
    ("zeta", "bias_alpha", "do_bias_estimation"): "the gyro's bias is always estimated.",
    ("orientation_stddev",): "the filter's own covariance is published.",
}


def convert_imu_filter(path: Path, node: str | None) -> Conversion | None:
    """Returns None unless `node` is an IMU filter, or the file has only IMU filters."""
    sections = files.read_sections(path)
    candidates = [
        pattern for pattern, values in sections.items() if _is_imu_filter(pattern, values)
    ]
    if node is not None:
        name = "/" + node.strip("/")
        candidates = [pattern for pattern in candidates if pattern.endswith(name)]
    elif any(map(_has_inputs, sections.values())):
        return None
    if not candidates:
        return None
    name, *others = [pattern for pattern in candidates if pattern != "/**"] or candidates
    if others:
        choices = ", ".join([name, *others])
        raise InputError(f"{path}: has several filters; choose with --node: {choices}")
    original = Original(files.values_for_node(sections, name) or {})
    for pattern in sections:
        if not covers(pattern, name):
            original.note(pattern, "another node's settings, not imported.")
    try:
        values = _converted(original, _is_complementary(name, original.values))
        configure(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Conversion(name, values, original.notes, {"~/imu/filtered": "imu/data"}, [])


def _has_inputs(values: Mapping[str, object]) -> bool:
    return any(map(INPUT.fullmatch, values))


def _is_imu_filter(pattern: str, values: Mapping[str, object]) -> bool:
    has_keys = bool(values.keys() & (_MADGWICK_KEYS | _COMPLEMENTARY_KEYS | _SHARED_KEYS))
    return not _has_inputs(values) and (has_keys or any(n in pattern.lower() for n in _NODE_NAMES))


def _is_complementary(pattern: str, values: Mapping[str, object]) -> bool:
    return "complementary" in pattern.lower() or bool(values.keys() & _COMPLEMENTARY_KEYS)


def _converted(original: Original, is_complementary: bool) -> dict[str, object]:
    # use_mag and publish_tf are on by default in Madgwick's filter, and off in the other.
    default = not is_complementary
    values: dict[str, object] = {
        "model.type": "attitude",
        "sensors.imu.topic": "imu/data_raw",
        "sensors.imu.type": "sensor_msgs/msg/Imu",
        **_magnetometer(original, default),
        **_frames(original, default),
    }
    if original.get("use_sim_time", v.boolean, False):
        values["use_sim_time"] = True
    if original.get("constant_dt", v.number, 0.0) > 0:
        original.note(
            "constant_dt",
            "the intervals come from the stamps; if those are wrong, set "
            "sensors.imu.time_source to arrival.",
        )
    original.note_enabled(_SWITCHES)
    original.note_present(_OTHERS)
    note_unknown(original)
    return values


def _magnetometer(original: Original, default: bool) -> dict[str, object]:
    if not original.get("use_mag", v.boolean, default):
        original.note(original.take(*_MAG_BIAS), "no effect, as before: no magnetometer is used.")
        original.note(
            original.take("declination", "yaw_offset"),
            "not applied; without a magnetometer, yaw starts at zero.",
        )
        return {}
    values: dict[str, object] = {
        "sensors.mag.topic": "imu/mag",
        "sensors.mag.type": "sensor_msgs/msg/MagneticField",
    }
    if any(bias := [original.get(key, v.number, 0.0) for key in _MAG_BIAS]):
        values["sensors.mag.hard_iron"] = bias
    # The original adds yaw_offset to its yaw, and subtracts the declination as we do.
    turn = original.get("declination", v.number, 0.0) - original.get("yaw_offset", v.number, 0.0)
    if turn:
        values["model.declination"] = math.remainder(turn, math.tau)
    return values


def _frames(original: Original, default: bool) -> dict[str, object]:
    if (axes := original.get("world_frame", v.text, "enu")) != "enu":
        original.note(
            "world_frame",
            f"the orientation is now east-north-up (REP 103), not {axes}; adapt what reads it.",
        )
    world = original.get("fixed_frame", v.text, "odom")
    publish = original.get("publish_tf", v.boolean, default)
    if original.get("reverse_tf", v.boolean, False) and publish:
        publish = False
        original.note("reverse_tf", "no reversed transform can be sent, so publish_tf is false.")
    if publish:
        original.note(
            "publish_tf",
            "the transform leads to frames.base (base_link), and no longer to the IMU's frame. "
            "For an IMU alone, set frames.base to its frame; if another node publishes the base's "
            "pose, set publish_tf to false.",
        )
    return {"publish_tf": publish, "frames.world": world, "frames.odom": world}
