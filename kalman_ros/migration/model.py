"""Process noise and the initial estimate, cut from fifteen states to eight."""

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.errors import InputError
from kalman_ros.migration.original import PLANAR, STATES, Original
from kalman_ros.parameters import matrices
from kalman_ros.parameters import values as v

_KEPT = [STATES.index(state) for state in PLANAR]
_DEFAULT_NOISE = np.diag([0.05, 0.05, 0.06, 0.025, 0.025, 0.02, 0.01, 0.01])
_DEFAULT_VARIANCE = 1e-9


def convert_model(original: Original) -> dict[str, object]:
    # Both filters add this matrix times the interval, so the units agree.
    noise = original.get("process_noise_covariance", _covariance, _DEFAULT_NOISE)
    if "process_noise_covariance" not in original.values:
        original.note(
            "process_noise_covariance",
            "not given, so model.process_noise has robot_localization's default. Delete it for "
            "ours, or fit it with kalman tune.",
        )
    if original.get("dynamic_process_noise_covariance", v.boolean, False):
        original.note(
            "dynamic_process_noise_covariance",
            "the noise on x, y and yaw is not scaled by the speed squared, so their variance "
            "also grows at rest. Lower the first three process_noise values if that matters.",
        )
    return {"type": "planar", "process_noise": _compact(noise), **_start(original)}


def _start(original: Original) -> dict[str, object]:
    start: dict[str, object] = {}
    state = original.get("initial_state", _state, [0.0])
    if any(state):
        start["initial_state"] = state
        original.note(
            "initial_state",
            "carried over, but the first reading is weighed against it instead of replacing it.",
        )
    key = "initial_estimate_covariance"
    covariance = original.get(key, _covariance, np.zeros_like(_DEFAULT_NOISE))
    if covariance.max() > _DEFAULT_VARIANCE:
        start["initial_covariance"] = _compact(covariance)
    else:
        original.note(
            original.take(key),
            "left at auto, since it claims a start known exactly. Each measured state starts at "
            "its first reading, with that reading's variance.",
        )
    return start


def _state(value: object) -> list[float]:
    numbers = v.numbers(value)
    if len(numbers) != len(STATES):
        raise InputError(f"found {len(numbers)} numbers, expected 15")
    return [numbers[index] for index in _KEPT]


def _covariance(value: object) -> Matrix:
    numbers, size = v.numbers(value), len(STATES)
    if len(numbers) not in (size, size**2):
        raise InputError(f"found {len(numbers)} numbers, expected 15 for the diagonal, or 225")
    full = np.diag(numbers) if len(numbers) == size else np.reshape(numbers, (size, size))
    kept = full[np.ix_(_KEPT, _KEPT)]
    return matrices.covariance(tuple(map(tuple, kept.tolist())), len(PLANAR))


def _compact(matrix: Matrix) -> list[float]:
    is_diagonal = np.array_equal(matrix, np.diag(matrix.diagonal()))
    return [float(entry) for entry in (matrix.diagonal() if is_diagonal else matrix.ravel())]
