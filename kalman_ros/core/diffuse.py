"""The update for states of which nothing is known yet."""

from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, root, symmetric
from kalman_ros.core.kalman import Gaussian, correct

_UNBOUNDED = 1e12


def adopt(state: Gaussian, unknown: Sequence[int], y: Vector, H: Matrix, R: Matrix) -> Gaussian:
    """Start the unknown states at the reading, however far it lies from their prior mean.

    The gain is the one that their variances would give if they had no bound. The Joseph form holds
    for any gain, so P comes out right: exactly R for a state that is measured directly.
    """
    x, P = state
    chosen = list(unknown)
    columns = P[:, chosen] / np.sqrt(P.diagonal()[chosen])
    K = correct(Gaussian(x, P + _UNBOUNDED * columns.dot(columns.T)), y, H, R).gain
    C = np.hstack([(identity(len(x)) - K.dot(H)).dot(root(P)), K.dot(root(R))])
    return Gaussian(x + K.dot(y), symmetric(C.dot(C.T)))
