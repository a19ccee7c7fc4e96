"""robot_localization: its way to select states, and its filter from the published equations."""

import numpy as np

ORDER = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az"


def flags(chosen):
    return [name in chosen.split() for name in ORDER.split()]


PROCESS_NOISE = [0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02]
PROCESS_NOISE += [0.01, 0.01, 0.015]
FLAT = [2, 3, 4, 8, 9, 10, 14]
"""The states that two_d_mode holds at zero."""


def _moved(x, dt):
    """The omnidirectional model. Each column of x is a state."""
    (sr, sp, sy), (cr, cp, cy) = np.sin(x[3:6]), np.cos(x[3:6])
    forward, left, up = x[6:9] * dt + x[12:] * dt**2 / 2
    left, up = cr * left - sr * up, sr * left + cr * up
    forward, up = cp * forward + sp * up, cp * up - sp * forward
    p, q, r = x[9:12] * dt
    turn = (sr * q + cr * r) / cp
    position = cy * forward - sy * left, sy * forward + cy * left, up
    change = [*position, p + sp * turn, cr * q - sr * r, turn, *x[12:] * dt, *0 * x[9:]]
    return x + np.array(change)


class ReferenceFilter:
    """The EKF of Moore and Stouch (2014), with the options that robot_localization documents."""

    def __init__(self, two_d_mode):
        self.x, self.P, self.time = np.zeros(15), 1e-9 * np.eye(15), None
        self.forced = FLAT if two_d_mode else []
        self.rejected = 0

    def fuse(self, time, measured, threshold=np.inf):
        """`measured` has a value and a variance by the index of the state."""
        measured = {**measured, **dict.fromkeys(self.forced, (0.0, 1e-6))}
        rows, (z, variances) = list(measured), np.array(list(measured.values())).T
        dt, self.time = None if self.time is None else time - self.time, time
        if dt is None:
            self.x[rows], self.P[rows, rows] = z, variances
            return
        # The derivative by a complex step is exact to rounding.
        F = _moved(self.x[:, None] + 1e-20j * np.eye(15), dt).imag / 1e-20
        self.x, self.P = _moved(self.x, dt), F @ self.P @ F.T + np.diag(PROCESS_NOISE) * dt
        H, R, y = np.eye(15)[rows], np.diag(np.maximum(variances, 1e-9)), z - self.x[rows]
        y = np.where(np.isin(rows, [3, 4, 5]), np.angle(np.exp(1j * y)), y)
        S = H @ self.P @ H.T + R
        if y @ np.linalg.solve(S, y) >= threshold**2:
            self.rejected += 1
            return
        K = np.linalg.solve(S, H @ self.P).T
        A = np.eye(15) - K @ H
        self.x, self.P = self.x + K @ y, A @ self.P @ A.T + K @ R @ K.T
