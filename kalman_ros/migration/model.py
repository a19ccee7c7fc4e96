"""Reduces the process noise and the initial estimate from 15 states to the model's."""

import numpy as np

from kalman_ros.core.arrays import Matrix, covariance_flaw, symmetric
from kalman_ros.errors import InputError
from kalman_ros.migration.original import STATES, Original
from kalman_ros.parameters import values as v

_DEFAULT_NOISE = np.diag(
    [0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02, 0.01, 0.01, 0.015]
)
_DEFAULT_START = 1e-9 * np.eye(len(STATES))


def process_noise(original: Original) -> Matrix:
    """Both filters add this matrix times the interval, so the units agree."""
    return _covariance(original, "process_noise_covariance", _DEFAULT_NOISE)


def convert_model(original: Original, states: tuple[str, ...], size: int) -> dict[str, object]:
    """The model has `size` states. Any beyond `states` get zero noise and start at zero."""
    kept, more = [STATES.index(state) for state in states], (0, size - len(states))

    def cut(full: Matrix) -> list[float]:
        matrix = np.pad(full[np.ix_(kept, kept)], more)
        is_diagonal = np.array_equal(matrix, np.diag(matrix.diagonal()))
        return [float(entry) for entry in (matrix.diagonal() if is_diagonal else matrix.ravel())]

    start = _covariance(original, "initial_estimate_covariance", _DEFAULT_START)
    values: dict[str, object] = {
        "model.process_noise": cut(process_noise(original)),
        "model.initial_covariance": cut(start),
    }
    if original.get("dynamic_process_noise_covariance", v.boolean, False):
        values["model.noise_by_speed"] = True
    state = original.get("initial_state", v.numbers, (0.0,) * len(STATES))
    if len(state) != len(STATES):
        original.note("initial_state", f"has {len(state)} numbers, not 15; ignored, as before.")
    elif any(state[index] for index in kept):
        values["model.initial_state"] = np.pad(np.take(state, kept), more).tolist()
        original.note(
            "initial_state",
            "carried over, but the first reading is weighed against it instead of replacing it.",
        )
    return values


def check_covariance(value: object) -> None:
    """Refuses what a file would only get a note for: a live change must not become a default."""
    numbers = v.numbers(value)
    matrix = _square(numbers)
    if matrix is None:
        raise InputError(f"found {len(numbers)} numbers, expected 15 for the diagonal, or 225")
    if flaw := covariance_flaw(matrix):
        raise InputError(flaw)


def _covariance(original: Original, key: str, default: Matrix) -> Matrix:
    """robot_localization starts with any numbers, so an invalid matrix is noted, not refused."""
    numbers = original.get(key, v.numbers, tuple(default.diagonal()))
    matrix = _square(numbers)
    if matrix is None:
        original.note(
            key,
            f"has {len(numbers)} numbers, so the default is used instead; give 15 for the "
            "diagonal, or all 225.",
        )
        return default
    if flaw := covariance_flaw(matrix):
        original.note(key, f"{flaw}, so only the absolute values of its diagonal are used.")
        return np.diag(np.abs(matrix.diagonal()))
    return symmetric(matrix)


def _square(numbers: tuple[float, ...]) -> Matrix | None:
    """The matrix of a diagonal or of all entries, and None for any other count."""
    size = len(STATES)
    if len(numbers) == size:
        return np.diag(numbers)
    return np.reshape(numbers, (size, size)) if len(numbers) == size**2 else None
