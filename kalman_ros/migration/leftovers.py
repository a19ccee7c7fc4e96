"""Notes the settings that have no counterpart here, and the consequence of dropping each."""

from kalman_ros.errors import nearest
from kalman_ros.migration.original import Original
from kalman_ros.parameters import values as v

_SWITCHES = {
    "permit_corrected_publication": "a late reading shows in the next output; none is repeated.",
    "debug": "no debug file is written; see /diagnostics and ~/<sensor>/innovation.",
}
_OTHERS = {
    ("debug_out_file",): "no debug file is written.",
    ("alpha", "kappa", "beta"): "these tune the unscented filter; this one is an extended filter.",
    ("gravitational_acceleration",): "standard gravity is used.",
    ("tf_prefix",): "not applied; write the prefix into the names under frames.",
}


def note_leftovers(original: Original) -> None:
    """Call this last, because it reports every key that has not been read."""
    original.note_enabled(_SWITCHES)
    if not original.get("print_diagnostics", v.boolean, True):
        original.note("print_diagnostics", "/diagnostics is always published.")
    if original.get("transform_timeout", v.number, 0.0):
        original.note(
            "transform_timeout", "a reading waits 0.3 s for a transform, and blocks no other."
        )
    original.note_present(_OTHERS)
    note_unknown(original)


def note_unknown(original: Original) -> None:
    for key in original.values:
        if key not in original.asked:
            advice = nearest(key, sorted(original.asked - original.values.keys()))
            hint = f"; {advice}" if advice.startswith("did you mean") else "."
            original.note(key, f"unknown, and left out{hint}")
