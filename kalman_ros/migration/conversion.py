"""Converts a whole robot_localization filter: its model, inputs, frames and timing."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.writing import significant
from kalman_ros.errors import InputError
from kalman_ros.migration.commands import convert_commands
from kalman_ros.migration.inputs import convert_inputs
from kalman_ros.migration.leftovers import note_leftovers
from kalman_ros.migration.model import convert_model, process_noise
from kalman_ros.migration.navsat import fold_in
from kalman_ros.migration.original import PLANAR, STATES, Original, read_filter
from kalman_ros.parameters import values as v
from kalman_ros.parameters.settings import MAX_HISTORY

_NATIVE = ("model.", "sensors.", "controls.", "outputs.", "qos_overrides.")
_FOR_EVER = 1e9


class Conversion(NamedTuple):
    """An imported filter: its node's name, its parameters, and notes for the user."""

    node: str
    values: dict[str, object]
    """A valid configuration, by dotted names."""
    notes: list[str]
    """Each setting that was not carried over unchanged, and the consequence."""
    topics: dict[str, str]
    """The remappings from our topic names to the original's."""
    process_noise: list[float]
    """The original's 15 x 15 matrix, row by row."""


def convert(
    path: Path, node: str | None = None, *, flatten: bool = False, navsat: bool = False
) -> Conversion:
    name, original = read_filter(path, node, navsat)
    try:
        return _converted(original, flatten, navsat)._replace(node=name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def convert_values(values: Mapping[str, object]) -> Conversion:
    return _converted(Original(values), False, False)


def _converted(original: Original, flatten: bool, navsat: bool) -> Conversion:
    is_planar = original.get("two_d_mode", v.boolean, False)
    if flatten and not is_planar:
        original.note(
            "two_d_mode",
            "flattened. z, roll and pitch are published as 0, and distance driven on a slope "
            "counts as level.",
        )
    states = PLANAR if is_planar or flatten else STATES
    values = {**_timing(original), **_frames(original), "set_pose_stops": True}
    sensors = convert_inputs(original, states)
    values.update(fold_in(original, sensors) if navsat else {})
    values["model.type"] = "planar" if states is PLANAR else "spatial"
    values["model.kinematics"] = "robot_localization"
    measured = {state for sensor in sensors.values() for state in v.names(sensor["states"])}
    values.update(convert_commands(original, states, measured))
    for name, sensor in sensors.items():
        values.update({f"sensors.{name}.{key}": value for key, value in sensor.items()})
    size = _checked(values).system.motion_size
    values.update(convert_model(original, states, size))
    # The user may have added kalman_ros keys to the original file.
    ours = original.take(*(key for key in original.values if key.startswith(_NATIVE)))
    values.update({key: original.values[key] for key in ours})
    for key in (key for key in ours if key.endswith(".gate") and f"{key}_distance" not in ours):
        values.pop(f"{key}_distance", None)  # a gate that the user chose replaces the threshold
    topics = {"~/odometry": "odometry/filtered", "~/set_pose": "set_pose"}
    if original.get("publish_acceleration", v.boolean, False):
        topics["~/acceleration"] = "accel/filtered"
    note_leftovers(original)
    _checked(values)
    return Conversion("", values, original.notes, topics, process_noise(original).ravel().tolist())


def _checked(values: dict[str, object]) -> Configuration:
    try:
        return configure(values)
    except InputError as error:
        raise InputError(f"the imported filter would not be valid: {error}") from None


def _timing(original: Original) -> dict[str, object]:
    values: dict[str, object] = {}
    # false is the default, and writing it would only get in the way of a launch file.
    if original.get("use_sim_time", v.boolean, False):
        values["use_sim_time"] = True
    values["publish_rate"] = rate = original.get("frequency", v.between(1e-3, 10_000), 30.0)
    values["max_coast"] = _FOR_EVER
    timeout = original.get("sensor_timeout", v.between(0, _FOR_EVER), 1 / rate)
    if not original.get("predict_to_current_time", v.boolean, False):
        values["predict_after"] = significant(timeout)
    if not original.get("reset_on_time_jump", v.boolean, False):
        values["restart_on_jump"] = False
    if original.get("disabled_at_startup", v.boolean, False):
        values["paused"] = True
    if offset := original.get("transform_time_offset", v.number, 0.0):
        values["tf_offset"] = offset
    length = abs(original.get("history_length", v.number, 0.0))
    if original.get("smooth_lagged_data", v.boolean, False) and length:
        values["history"] = min(length, MAX_HISTORY)
        if length > MAX_HISTORY:
            original.note("history_length", f"cut to the limit of {MAX_HISTORY:g} s.")
    else:
        original.note(
            "late readings", "are fused at their own time, within history (by default 1 s)."
        )
    original.note(
        "faults",
        "a NaN or a negative variance is dropped, a clock jump is followed within three readings, "
        "and a frame that TF lacks is taken to be the base; /diagnostics names each.",
    )
    return values


def _frames(original: Original) -> dict[str, object]:
    odom = original.get("odom_frame", v.text, "odom")
    base = original.get("base_link_frame", v.text, "base_link")
    world = original.get("world_frame", v.text, odom)
    publish = original.get("publish_tf", v.boolean, True)
    if world not in (odom, original.get("map_frame", v.text, "map")) and publish:
        publish = False
        original.note(
            "world_frame",
            "is neither map_frame nor odom_frame, so robot_localization sent no TF, and "
            "publish_tf is false. Set it to true for a transform from this frame to odom.",
        )
    if original.get("base_link_frame_output", v.text, base) != base:
        original.note("base_link_frame_output", f"the odometry and TF name {base} instead.")
    return {"publish_tf": publish, "frames.world": world, "frames.odom": odom, "frames.base": base}
