"""Process noise and the initial estimate, from fifteen states to the model's."""

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.errors import InputError
from kalman_ros.migration.original import STATES, Original
from kalman_ros.parameters import matrices
from kalman_ros.parameters import values as v

_DEFAULT_NOISE = np.diag(
    [0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02, 0.01, 0.01, 0.015]
)
_DEFAULT_START = 1e-9 * np.eye(len(STATES))


def process_noise(original: Original) -> Matrix:
    """Both filters add this matrix times the interval, so the units agree."""
    return original.get("process_noise_covariance", _matrix, _DEFAULT_NOISE)


def convert_model(original: Original, states: tuple[str, ...], size: int) -> dict[str, object]:
    """The model may have more states after these, which are held at zero."""
    kept, more = [STATES.index(state) for state in states], (0, size - len(states))

    def cut(key: str, full: Matrix) -> list[float]:
        try:
            matrix = matrices.covariance(
                tuple(map(tuple, full[np.ix_(kept, kept)].tolist())), len(kept)
            )
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        matrix = np.pad(matrix, more)
        is_diagonal = np.array_equal(matrix, np.diag(matrix.diagonal()))
        return [float(entry) for entry in (matrix.diagonal() if is_diagonal else matrix.ravel())]

    start = "initial_estimate_covariance"
    values: dict[str, object] = {
        "model.process_noise": cut("process_noise_covariance", process_noise(original)),
        "model.initial_covariance": cut(start, original.get(start, _matrix, _DEFAULT_START)),
    }
    if original.get("dynamic_process_noise_covariance", v.boolean, False):
        values["model.noise_by_speed"] = True
    state = original.get("initial_state", _state, np.zeros(len(STATES)))[kept]
    if state.any():
        values["model.initial_state"] = np.pad(state, more).tolist()
        original.note(
            "initial_state",
            "carried over, but the first reading is weighed against it instead of replacing it.",
        )
    return values


def _state(value: object) -> Matrix:
    numbers = v.numbers(value)
    if len(numbers) != len(STATES):
        raise InputError(f"found {len(numbers)} numbers, expected 15")
    return np.array(numbers)


def _matrix(value: object) -> Matrix:
    numbers, size = v.numbers(value), len(STATES)
    if len(numbers) not in (size, size**2):
        raise InputError(f"found {len(numbers)} numbers, expected 15 for the diagonal, or 225")
    return np.diag(numbers) if len(numbers) == size else np.reshape(numbers, (size, size))
