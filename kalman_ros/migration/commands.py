"""Converts robot_localization's `use_control`, which feeds cmd_vel to the prediction."""

from kalman_ros.migration.original import STATES, Original
from kalman_ros.parameters import values as v

_VELOCITIES = STATES[6:12]
_FIELDS = [f"{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"]
_KEYS = (
    *("stamped_control", "control_timeout", "control_config"),
    *(f"{way}_{kind}" for way in ("acceleration", "deceleration") for kind in ("limits", "gains")),
)


def _length(value: object) -> int:
    return len(value) if isinstance(value, list) else 1


def _are_lists_of_six(original: Original) -> bool:
    """Notes lists of the wrong length, with which robot_localization runs without commands."""
    keys = original.take("control_config", "acceleration_limits", "deceleration_limits")
    wrong = [key for key in keys if _length(original.values[key]) != len(_VELOCITIES)]
    original.note(wrong, f"expected one value for each of {', '.join(_VELOCITIES)}.")
    return not wrong


def convert_commands(
    original: Original, states: tuple[str, ...], measured: set[str]
) -> dict[str, object]:
    chosen = []
    if original.get("use_control", v.boolean, False) and _are_lists_of_six(original):
        flags = original.get("control_config", v.booleans, (False,) * len(_VELOCITIES))
        # As in robot_localization, a measured acceleration overrides the command for its axis.
        chosen = [
            k
            for k, name in enumerate(_VELOCITIES)
            if flags[k] and name in states and f"a{name[1:]}" not in measured
        ]
    if not chosen:
        original.note(original.take(*_KEYS), "no effect, as before: no command is used.")
        return {}
    is_stamped = original.get("stamped_control", v.boolean, False)
    values: dict[str, object] = {
        "controls.command.topic": "cmd_vel",
        "controls.command.fields": ["twist." * is_stamped + _FIELDS[k] for k in chosen],
        # In robot_localization a timeout of 0 expires at once; ours would never expire.
        "controls.command.timeout": original.get("control_timeout", v.between(0, 1e9), 0.0) or 1e-9,
        "model.commanded": [_VELOCITIES[k] for k in chosen],
    }
    # Its default differs between releases, so without the key the publisher decides the type.
    if original.take("stamped_control"):
        values["controls.command.type"] = "geometry_msgs/msg/Twist" + "Stamped" * is_stamped
    for kind in "limits", "gains":
        numbers: tuple[float, ...] = (1.0,) * 6
        for key in f"acceleration_{kind}", f"deceleration_{kind}":
            numbers = original.get(key, v.numbers, numbers)
            if len(numbers) != len(_VELOCITIES):
                original.note(key, f"has {len(numbers)} numbers, not 6; each gain is 1, as before.")
                numbers = (1.0,) * 6
            values[f"model.{key}"] = [numbers[k] for k in chosen]
    return values
