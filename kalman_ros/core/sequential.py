"""The update one field at a time, for a linear measurement with independent noises.

It needs no inverse, and for a field that is a state as it stands, P Hᵀ is a row of P
(Bierman 1977, chapter 2).
"""

from collections.abc import Sequence

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import STIFF

Row = int | Vector
"""The index of the state that a field reads, or else its row of H."""


def rows_of(H: Matrix) -> list[Row]:
    return [int(h.argmax()) if h.max() == 1 == abs(h).sum() else h for h in H]


def correct_sequentially(
    x: Vector, P: Matrix, rows: Sequence[Row], y: Sequence[float], variances: Sequence[float]
) -> tuple[Vector, Matrix, float, float] | None:
    """Gives x, P, the NIS and the last field's S. Fields whose innovation is NaN are left out.

    None if a field is too precise for this form, or all are missing.
    """
    prior, nis, s = x, 0.0, 0.0
    for row, innovation, r in zip(rows, y, variances, strict=True):
        if innovation != innovation:
            continue
        if isinstance(row, int):
            column, s, moved = P[row], P.item(row, row) + r, x.item(row) - prior.item(row)
        else:
            column = P.dot(row)
            s, moved = float(row.dot(column)) + r, float(row.dot(x - prior))
        if not r <= s < STIFF * r:
            return None
        innovation -= moved
        scaled = column * s**-0.5
        x, P = x + scaled * (innovation * s**-0.5), P - scaled[:, None].dot(scaled[None])
        nis += innovation * innovation / s
    return (x, P, nis, s) if s else None
