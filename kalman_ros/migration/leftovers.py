"""The settings that have no counterpart, and what follows from leaving each behind."""

from kalman_ros.errors import nearest
from kalman_ros.migration.original import Original
from kalman_ros.parameters import values as v

_CONTROL = (
    "stamped_control",
    "control_timeout",
    "control_config",
    "acceleration_limits",
    "acceleration_gains",
    "deceleration_limits",
    "deceleration_gains",
)
# Switches that are off by default, where off is also what we do.
_SWITCHES = {
    "use_control": "cmd_vel is not used, so the velocity follows a command only once measured.",
    "publish_acceleration": "accel/filtered is not published; add an output for ax and ay.",
    "permit_corrected_publication": "a late reading shows in the next output; none is repeated.",
    "disabled_at_startup": "the filter runs from the start; each sensor has a live enabled.",
    "debug": "no debug file is written; see /diagnostics and ~/<sensor>/innovation.",
}
# Switches whose setting is fixed here, and that setting.
_FIXED = {
    "print_diagnostics": (True, "/diagnostics is always published."),
    "predict_to_current_time": (True, "timed output is always predicted to the present."),
    "reset_on_time_jump": (True, "the filter always starts again when time jumps back."),
}
_ZERO_BY_DEFAULT = {
    "transform_time_offset": "TF is not dated ahead; its readers may need a larger tolerance.",
    "transform_timeout": "there is no such wait to set; sensors' mounts come from /tf_static.",
}
_OTHERS = {
    ("debug_out_file",): "no debug file is written.",
    ("alpha", "kappa", "beta"): "these tune the unscented filter; this one is an extended filter.",
    ("gravitational_acceleration",): "standard gravity is used.",
    ("tf_prefix",): "not applied; write the prefix into the names under frames.",
}


def note_leftovers(original: Original) -> None:
    """To be called last: it reports every key that nothing has read."""
    for key, consequence in _SWITCHES.items():
        if original.get(key, v.boolean, False):
            original.note(key, consequence)
    for key, (ours, consequence) in _FIXED.items():
        if original.get(key, v.boolean, ours) != ours:
            original.note(key, consequence)
    for key, consequence in _ZERO_BY_DEFAULT.items():
        if original.get(key, v.number, 0.0):
            original.note(key, consequence)
    for keys, consequence in _OTHERS.items():
        original.note(original.take(*keys), consequence)
    is_used = original.get("use_control", v.boolean, False)
    original.note(
        original.take(*_CONTROL),
        "dropped with use_control." if is_used else "no effect, as before: use_control is off.",
    )
    for key in original.values:
        if key not in original.asked:
            advice = nearest(key, sorted(original.asked - original.values.keys()))
            hint = f"; {advice}" if advice.startswith("did you mean") else "."
            original.note(key, f"unknown to this command, and left out{hint}")
