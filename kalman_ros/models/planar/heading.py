"""A position fix for a robot that does not know its heading yet.

A filter that is linearised about a heading that may be 180° wrong diverges. But the dead-reckoned
track is rigid, so its only large error is a rotation about one point, the pivot. Fitting that
rotation to the fixes has an exact recursion: each fix votes for its bearing from the pivot, and the
votes add as complex numbers. P holds all that this needs. The covariance of position with yaw gives
the vector from the pivot to the robot, and 1 / var(yaw) is the weight of the earlier votes.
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
    to_base = -1j * complex(*P[:2, _YAW]) / variance
    lever = -1j * complex(*H[:, _YAW])
    to_sensor = to_base + lever
    to_fix = to_sensor + complex(*y)

    # C is a square root of P, with the robot's position replaced by the pivot's, which is
    # independent of yaw.
    C = root(P)
    C[:2] -= np.outer(_pair(1j * to_base), C[_YAW])
    pivot_covariance = C[:2].dot(C[:2].T)
    S = pivot_covariance + R
    K = pivot_covariance.dot(np.linalg.inv(S))
    fix_variance = float(S.trace()) / 2

    vote = to_sensor.conjugate() * to_fix / fix_variance
    total = 1 / variance + vote
    turn = cmath.phase(total)
    new_variance = 1 / max(abs(total), 1 / math.pi**2)
    rotation = cmath.rect(1, turn)
    residual = _pair(to_fix - to_sensor * rotation)
    nis = (abs(to_fix) - abs(to_sensor)) ** 2 / fix_variance + 2 * (
        1 / variance + abs(vote) - abs(total)
    )

    mean = x.copy()
    mean[:2] += K.dot(residual) + _pair(to_base * (rotation - 1))
    mean[_YAW] += turn
    # Update C, add columns for the new noise, and move from the pivot back to the robot.
    kept = min(new_variance / variance, 1.0)
    fresh = np.zeros((len(x), 3))
    fresh[:2, :2] = K.dot(root(R))
    fresh[_YAW, 2] = math.sqrt(max(new_variance - kept**2 * variance, 0.0))
    C[:2] -= K.dot(C[:2])
    C[_YAW] *= kept
    C = np.hstack([C, fresh])
    new_to_base = to_base * rotation - complex(*K.dot(_pair(to_sensor * rotation)))
    C[:2] += np.outer(_pair(1j * new_to_base), C[_YAW])
    gain = np.vstack([K, np.zeros((len(x) - 2, 2))])
    # For the right likelihood, S includes the heading's variance, and y is scaled to match the NIS.
    nis = max(nis, 0.0)
    S = S + variance * np.outer(_pair(1j * to_sensor), _pair(1j * to_sensor))
    linear_nis = float(y.dot(np.linalg.solve(S, y)))
    y = y * math.sqrt(nis / linear_nis) if linear_nis > 0 else y
    return Correction(Gaussian(mean, symmetric(C.dot(C.T))), y, S, gain, nis)
