"""The smoother of Rauch, Tung and Striebel (1965)."""

from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, identity, symmetric
from kalman_ros.core.space import Space
from kalman_ros.core.transitions import Transition


def smooth_in_place(
    means: Matrix,
    covariances: Matrix,
    transitions: Sequence[Transition],
    space: Space,
) -> None:
    """`transitions[k]` leads from the filtered row k to row k + 1. The last row is final already.

    Written as a sum of covariances, like the Joseph form, so that none can turn negative.
    """
    F = np.array([transition.jacobian for transition in transitions])
    Q = np.array([transition.noise for transition in transitions])
    P = covariances[:-1]
    PFt = P @ _transposed(F)
    gains = PFt @ _inverses(F @ PFt + Q)
    A = identity(means.shape[1]) - gains @ F
    kept = A @ P @ _transposed(A) + gains @ Q @ _transposed(gains)
    for k in reversed(range(len(transitions))):
        C = gains[k]
        difference = space.minus(means[k + 1], transitions[k].mean)
        means[k] = space.plus(means[k], C.dot(difference))
        covariances[k] = symmetric(kept[k] + C.dot(covariances[k + 1]).dot(C.T))


def _transposed(stack: Matrix) -> Matrix:
    return stack.swapaxes(-1, -2)


def _inverses(covariances: Matrix) -> Matrix:
    """Without their units, and allowing for states that are known exactly."""
    variances = covariances.diagonal(axis1=1, axis2=2)
    units = np.sqrt(np.where(variances > 0, variances, 1.0))
    scale = units[:, :, None] * units[:, None, :]
    result: Matrix = np.linalg.pinv(covariances / scale, 1e-15, hermitian=True) / scale
    return result
