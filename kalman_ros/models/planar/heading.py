"""A position fix for a robot that does not know its heading yet.

Linearised about a heading that may be half a turn wrong, a filter goes astray. But the uncertainty
has a simple shape: the track so far is rigid, and swings about a pivot. Fitting that swing to the
fixes has an exact recursion, in which each fix pulls the heading to its bearing from the pivot.
The Gaussian holds all that it needs: the covariance of position with yaw gives the arm from the
pivot, and the variance of yaw the pull of the earlier fixes.
"""

import cmath
import math

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, root, symmetric
from kalman_ros.core.kalman import Correction, Gaussian

_YAW = 2
"""The state begins with x, y, yaw."""


def _pair(point: complex) -> Vector:
    return np.array([point.real, point.imag])


def align_heading(state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
    """y, H and R are of the x and y of a point on the robot. Only the pose is corrected."""
    x, P = state
    biases = H[:, _YAW + 1 :]
    R = R + biases.dot(P[_YAW + 1 :, _YAW + 1 :]).dot(biases.T)
    variance = P[_YAW, _YAW]
    base_arm = -1j * complex(*P[:2, _YAW]) / variance
    lever = -1j * complex(*H[:, _YAW])
    arm = base_arm + lever
    sight = arm + complex(*y)

    # With the pivot in place of the position, which makes it independent of yaw.
    C = root(P)
    C[:2] -= np.outer(_pair(1j * base_arm), C[_YAW])
    pivot_covariance = C[:2].dot(C[:2].T)
    S = pivot_covariance + R
    K = pivot_covariance.dot(np.linalg.inv(S))
    spread = float(S.trace()) / 2

    pull = arm.conjugate() * sight / spread
    total = 1 / variance + pull
    turn = cmath.phase(total)
    new_variance = 1 / max(abs(total), 1 / math.pi**2)
    rotation = cmath.rect(1, turn)
    residual = _pair(sight - arm * rotation)
    nis = (abs(sight) - abs(arm)) ** 2 / spread + 2 * (1 / variance + abs(pull) - abs(total))

    mean = x.copy()
    mean[:2] += K.dot(residual) + _pair(base_arm * (rotation - 1))
    mean[_YAW] += turn
    kept = min(new_variance / variance, 1.0)
    fresh = np.zeros((len(x), 3))
    fresh[:2, :2] = K.dot(root(R))
    fresh[_YAW, 2] = math.sqrt(max(new_variance - kept**2 * variance, 0.0))
    C[:2] -= K.dot(C[:2])
    C[_YAW] *= kept
    C = np.hstack([C, fresh])
    new_arm = base_arm * rotation - complex(*K.dot(_pair(arm * rotation)))
    C[:2] += np.outer(_pair(1j * new_arm), C[_YAW])
    gain = np.vstack([K, np.zeros((len(x) - 2, 2))])
    # Reported so that it gives the right likelihood: S with the swing, and y as long as the NIS.
    nis = max(nis, 0.0)
    S = S + variance * np.outer(_pair(1j * arm), _pair(1j * arm))
    linear_nis = float(y.dot(np.linalg.solve(S, y)))
    y = y * math.sqrt(nis / linear_nis) if linear_nis > 0 else y
    return Correction(Gaussian(mean, symmetric(C.dot(C.T))), y, S, gain, nis)
