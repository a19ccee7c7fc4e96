"""A whole filter: its model, inputs, frames and timing."""

from pathlib import Path
from typing import NamedTuple

from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.migration.inputs import convert_inputs
from kalman_ros.migration.leftovers import note_leftovers
from kalman_ros.migration.model import convert_model
from kalman_ros.migration.original import Original, read_filter
from kalman_ros.parameters import values as v
from kalman_ros.parameters.settings import MAX_HISTORY


class Conversion(NamedTuple):
    node: str
    values: dict[str, object]
    """A valid configuration, by dotted names."""
    notes: list[str]
    """What was not carried over as it was, and what follows."""


def convert(path: Path, node: str | None = None, *, flatten: bool = False) -> Conversion:
    name, original = read_filter(path, node)
    try:
        values = _values(original, flatten)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        configure(values)
    except InputError as error:
        raise InputError(f"{path}: the imported filter would not be valid: {error}") from None
    return Conversion(name, values, original.notes)


def _values(original: Original, flatten: bool) -> dict[str, object]:
    is_spatial = not original.get("two_d_mode", v.boolean, False)
    if is_spatial and not flatten:
        raise InputError(
            "this is a 3D filter (two_d_mode is not true), and ours is planar. If the robot stays "
            "on level ground, add --flatten to leave out z, roll and pitch"
        )
    if is_spatial:
        original.note(
            "two_d_mode",
            "flattened. z, roll and pitch are published as 0, and distance driven on a slope "
            "counts as level.",
        )
    values = {**_timing(original), **_frames(original)}
    values.update({f"model.{key}": value for key, value in convert_model(original).items()})
    for name, sensor in convert_inputs(original, is_spatial).items():
        values.update({f"sensors.{name}.{key}": value for key, value in sensor.items()})
    original.note(
        "message covariances",
        "robot_localization takes a variance of zero as almost exact. Here a message whose "
        "covariance is all zero is refused: give that sensor a noise, one variance per state.",
    )
    note_leftovers(original)
    return values


def _timing(original: Original) -> dict[str, object]:
    values: dict[str, object] = {}
    # false is the default, and writing it would only get in the way of a launch file.
    if original.get("use_sim_time", v.boolean, False):
        values["use_sim_time"] = True
    values["publish_rate"] = original.get("frequency", v.between(1e-3, 10_000), 30.0)
    original.note(
        original.take("sensor_timeout") or "silent sensors",
        "robot_localization predicts for ever without readings. Here output and TF stop after "
        "max_coast (by default 2 s or more); raise it to coast for longer.",
    )
    length = abs(original.get("history_length", v.number, 0.0))
    if original.get("smooth_lagged_data", v.boolean, False) and length:
        values["history"] = min(length, MAX_HISTORY)
        if length > MAX_HISTORY:
            original.note("history_length", f"cut to the limit of {MAX_HISTORY:g} s.")
    else:
        original.note(
            original.take("smooth_lagged_data", "history_length"),
            "a late reading is now fused at its own time, within history (by default 1 s).",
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
