"""Converts robot_localization's inputs (odomN, imuN, poseN and twistN) to sensors."""

import math
from typing import NamedTuple

from kalman_ros.core.chi_square import survival
from kalman_ros.errors import InputError
from kalman_ros.migration.original import INPUT, STATES, Original
from kalman_ros.parameters import values as v

Sensor = dict[str, object]


class _Part(NamedTuple):
    """The part of a message that robot_localization gates and fuses as one measurement."""

    name: str
    states: tuple[str, ...]
    threshold: str


_POSE, _TWIST = STATES[:6], STATES[6:12]
_TYPES = {
    "odom": "nav_msgs/msg/Odometry",
    "imu": "sensor_msgs/msg/Imu",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "twist": "geometry_msgs/msg/TwistWithCovarianceStamped",
}
_KINDS: dict[str, tuple[_Part, ...]] = {
    "odom": (
        _Part("pose", _POSE, "pose_rejection_threshold"),
        _Part("twist", _TWIST, "twist_rejection_threshold"),
    ),
    "imu": (
        _Part("pose", _POSE[3:], "pose_rejection_threshold"),
        _Part("twist", _TWIST[3:], "twist_rejection_threshold"),
        _Part("acceleration", STATES[12:], "linear_acceleration_rejection_threshold"),
    ),
    "pose": (_Part("pose", _POSE, "rejection_threshold"),),
    "twist": (_Part("twist", _TWIST, "rejection_threshold"),),
}
GPS_TOPIC = "odometry/gps"
_MIN_VARIANCE = 1e-9
_DEPTH = 100
_NO_THRESHOLD = 1e6
"""A threshold this large is the usual way to switch the gate off."""
_RESOLUTION = 1e-12
"""The closest that a gate's probability may come to 0 or 1."""
_TIGHT_GATE = 0.95


def convert_inputs(original: Original, states: tuple[str, ...]) -> dict[str, Sensor]:
    sensors: dict[str, Sensor] = {}
    for match in filter(None, map(INPUT.fullmatch, original.values)):
        name, kind, number = match[0], match[1], int(match[2])
        missing = next((n for n in range(number + 1) if f"{kind}{n}" not in original.values), None)
        if missing is None and name == f"{kind}{number}":
            sensors.update(_convert(original, name, kind, states))
        else:
            _leave_out(original, name, f"robot_localization stops at the first gap in {kind}N")
    if not sensors:
        raise InputError(
            "no input measures a state; check odom0_config and its like"
            + "".join(f"\n  {note}" for note in original.notes)
        )
    if any("gate" in sensor for sensor in sensors.values()):
        original.note(
            "rejection thresholds",
            "after a run of outliers the filter follows the sensor again, unless another agrees "
            "with the estimate. Set recover_after to 0 to reject for ever, as before.",
        )
    return sensors


def _leave_out(original: Original, name: str, reason: str) -> None:
    keys = [key for key in original.values if key.partition("_")[0] == name]
    original.note(original.take(*keys), f"left out, since {reason}.")


def _convert(
    original: Original, name: str, kind: str, states: tuple[str, ...]
) -> dict[str, Sensor]:
    parts = _KINDS[kind]
    topic = original.get(name, v.text, "")
    selected = _selected(original, name, kind)
    measured = {part: _affected_states(names, states) for part, names in selected.items()}
    if not any(measured.values()):
        _leave_out(original, name, "it selects none of the model's states")
        return {}
    if not topic:
        raise InputError(f"{name}: is empty; name its topic")
    common: Sensor = {"topic": topic, "type": _TYPES[kind], "fallback_noise": _MIN_VARIANCE}
    if (depth := original.get(f"{name}_queue_size", v.integer(0, 100_000), 0)) > _DEPTH:
        common["depth"] = depth
    options = _options(original, name, kind, measured)
    pieces: dict[str, Sensor] = {}
    for part in parts:
        key = f"{name}_{part.threshold}"
        distance = abs(original.get(key, v.limit, math.inf))
        if part_states := measured[part.name]:
            degrees = len(set(part_states).intersection(selected[part.name])) or 1
            gate = _gate(original, key, distance, degrees)
            pieces[part.name] = {"states": part_states, **options.get(part.name, {}), **gate}
        elif distance < _NO_THRESHOLD:
            original.note(key, f"no effect, as before: no {part.name} is fused from this input.")
    separate = ("gate", "enabled", "differential")
    if len(pieces) > 1 and any(key in piece for piece in pieces.values() for key in separate):
        return {
            f"{name}_{part}": _sensor(common | piece, selected[part], states)
            for part, piece in pieces.items()
        }
    whole = {key: value for piece in pieces.values() for key, value in piece.items()}
    whole["states"] = [state for part in parts for state in measured[part.name]]
    return {
        name: _sensor(common | whole, [s for names in selected.values() for s in names], states)
    }


def _sensor(keys: Sensor, selected: list[str], states: tuple[str, ...]) -> Sensor:
    axes = [state for state in selected if state not in _POSE]
    if len(axes) < 3 * len({STATES.index(state) // 3 for state in axes}):
        keys["axes"] = axes
    if states is STATES and keys["type"] == _TYPES["imu"]:
        keys["integrate"] = False
    return keys


def _affected_states(selected: list[str], states: tuple[str, ...]) -> list[str]:
    """The model's states that the selected components can measure.

    Velocities and accelerations are selected in the sensor's frame, which may be rotated, so any
    one component can measure the whole vector in the base frame.
    """
    vectors = {STATES.index(state) // 3 for state in selected if state not in _POSE}
    return [s for s in states if s in selected or STATES.index(s) // 3 in vectors]


def _selected(original: Original, name: str, kind: str) -> dict[str, list[str]]:
    key, parts = f"{name}_config", _KINDS[kind]
    flags = original.get(key, v.booleans, (False,) * len(STATES))
    if len(flags) != len(STATES):
        fate = "the missing ones count as false" if len(flags) < len(STATES) else "15 are read"
        original.note(key, f"has {len(flags)} values for {', '.join(STATES)}; {fate}.")
    chosen = [state for state, flag in zip(STATES, flags, strict=False) if flag]
    held = [state for state in chosen if any(state in part.states for part in parts)]
    if absent := [state for state in chosen if state not in held]:
        original.note(key, f"{', '.join(absent)} left out: this type of message has none.")
    return {part.name: [state for state in held if state in part.states] for part in parts}


def _options(
    original: Original, name: str, kind: str, measured: dict[str, list[str]]
) -> dict[str, Sensor]:
    """The options that apply to a single part of the message, by that part's name."""
    options: dict[str, Sensor] = {}
    original.note(original.take(f"{name}_nodelay"), "a ROS 1 setting; nothing changes.")
    for mode in ("differential", "relative"):
        key = f"{name}_{mode}"
        if not original.get(key, v.boolean, False):
            continue
        if not measured.get("pose"):
            original.note(key, "no effect, as before: no pose is fused from this input.")
        elif "pose" in options:
            original.note(key, "no effect, as before: differential wins.")
        else:
            options["pose"] = {mode: True}
    if "differential" in options.get("pose", {}):
        options["pose"]["differential_noise"] = "drifting"
    if kind == "imu":
        key = f"{name}_remove_gravitational_acceleration"
        options["acceleration"] = {"remove_gravity": original.get(key, v.boolean, False)}
    if kind == "odom" and original.get(f"{name}_pose_use_child_frame", v.boolean, False):
        original.note(
            f"{name}_pose_use_child_frame",
            "there is no such switch; the sensor's mount, by default from /tf_static, applies.",
        )
    return options


def _gate(original: Original, key: str, distance: float, degrees: int) -> Sensor:
    """Converts a Mahalanobis distance to the probability that a good measurement is within it."""
    if distance >= _NO_THRESHOLD:
        return {}
    probability = 1 - survival(distance**2, degrees) if distance > _RESOLUTION else 0.0
    if probability < _RESOLUTION:
        original.note(key, f"{distance:g} rejects every reading, so this sensor is not enabled.")
        return {"enabled": False}
    probability = min(probability, 1 - _RESOLUTION)
    if probability < _TIGHT_GATE:
        original.note(
            key,
            f"carried over, but a distance of {distance:g} rejects {1 - probability:.0%} of good "
            "readings if the covariances are right. A gate of 0.999 is more usual.",
        )
    # Keep enough digits for both the probability and its complement.
    digits = 4 - math.floor(math.log10(min(probability, 1 - probability)))
    return {"gate": round(probability, digits), "gate_distance": distance}
