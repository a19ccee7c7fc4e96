"""What a linear system settles to, and what its readings can reveal."""

import numpy as np

from kalman_ros.core.arrays import Matrix, correlation, identity, symmetric
from kalman_ros.core.kalman import Correction, Gaussian, correct


def steady_state(F: Matrix, Q: Matrix, H: Matrix, R: Matrix) -> Correction | None:
    """The update that repeats itself: the Riccati solution. None if P grows without bound.

    Each pass of the doubling algorithm (Anderson and Moore 1979) covers twice as many filter steps
    as the last.
    """
    A, G, P = F.T, H.T.dot(np.linalg.solve(R, H)), Q
    with np.errstate(all="ignore"):
        for _ in range(60):
            try:
                W = np.linalg.inv(identity(len(F)) + G.dot(P))
            except np.linalg.LinAlgError:
                return None
            AW = A.dot(W)
            growth = symmetric(A.T.dot(P).dot(W).dot(A))
            A, G, P = AW.dot(A), symmetric(G + AW.dot(G).dot(A.T)), P + growth
            if not np.isfinite(P).all():
                return None
            units = correlation(P)[1]
            if (np.abs(growth) <= 1e-15 * np.outer(units, units)).all():
                return correct(Gaussian(np.zeros(len(F)), P), np.zeros(len(H)), H, R)
    return None


def unobservable(F: Matrix, H: Matrix) -> list[int]:
    """The states outside the span of H, H F, H F², ..."""
    change = F - identity(len(F))
    basis = np.zeros((0, len(F)))
    waiting = list(H)
    while waiting and len(basis) < len(F):
        row = waiting.pop(0)
        residual = row - basis.T.dot(basis.dot(row))
        residual -= basis.T.dot(basis.dot(residual))
        if np.linalg.norm(residual) > 1e-9 * np.linalg.norm(row):
            basis = np.vstack([basis, residual / np.linalg.norm(residual)])
            waiting.append(basis[-1].dot(change))
    return [index for index, share in enumerate((basis**2).sum(axis=0)) if share < 1 - 1e-9]


def influence(F: Matrix) -> Matrix:
    """1 where the column's state feeds into the row's sooner or later, as a velocity does into its
    position; also on the diagonal."""
    linked = np.sign(np.abs(F) + identity(len(F)))
    for _ in range(len(F).bit_length()):
        linked = np.sign(linked.dot(linked))
    result: Matrix = linked
    return result
