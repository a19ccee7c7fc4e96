"""An accelerometer that is fused as a measurement, and may shake more than its stated noise."""

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Correction, Gaussian, correct

_SHAKING = 9.0
"""NIS / degrees of freedom: three deviations. Beyond it the accelerometer is shaking, which would
otherwise pass for the centripetal acceleration of a turn."""


def correct_acceleration(
    prior: Gaussian, y: Vector, H: Matrix, R: Matrix, states: slice
) -> Correction:
    """The update, where `states` are those of the acceleration.

    An accelerometer also measures speed and turn rate, through the centripetal term. Beyond its
    stated noise it updates the acceleration alone, or its vibration would pass for that term.
    """
    result, rows = correct(prior, y, H, R), H[:, states].any(axis=1)
    if result.nis < _SHAKING * len(y) or not rows.any():
        return result
    H = H.copy()
    H[rows, : states.start] = 0.0
    return correct(prior, y, H, R)
