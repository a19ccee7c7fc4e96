"""Initialisation from a diffuse prior (Durbin and Koopman 2012, chapter 5)."""

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, root, symmetric
from kalman_ros.core.kalman import Gaussian, correct

_UNBOUNDED = 1e12


def initialise(state: Gaussian, unknown: Matrix, y: Vector, H: Matrix, R: Matrix) -> Gaussian:
    """Initialises unknown states at the reading, however far it lies from their prior mean.

    The columns of `unknown` are the directions in which the prior has no real bound, each as long
    as its deviation. The gain is their limit as those grow. The Joseph form holds for any gain, so
    P comes out right: exactly R for a state that is measured directly.
    """
    x, P = state
    K = correct(Gaussian(x, P + _UNBOUNDED * unknown.dot(unknown.T)), y, H, R).gain
    C = np.hstack([(identity(len(x)) - K.dot(H)).dot(root(P)), K.dot(root(R))])
    return Gaussian(x + K.dot(y), symmetric(C.dot(C.T)))
