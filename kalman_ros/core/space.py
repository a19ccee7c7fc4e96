"""How states add and subtract, where some of them are angles."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Estimate, Gaussian


class Circle(NamedTuple):
    """Values that wrap, half a period either side of the centre."""

    centre: float = 0.0
    period: float = math.tau

    @staticmethod
    def between(one_end: float, other_end: float) -> "Circle":
        return Circle((one_end + other_end) / 2, abs(other_end - one_end))

    def shortest(self, difference: float) -> float:
        return math.remainder(difference, self.period) if math.isfinite(difference) else difference

    def folded(self, value: float) -> float:
        return self.centre + self.shortest(value - self.centre)


class Space:
    """The manifold of a state or a reading: real numbers, some of which lie on a circle."""

    is_curved = False
    """Whether a change cannot simply be added to the mean, and the mean is not what users see."""
    columns: tuple[str, ...] = ()
    """What a table of estimates has beyond the states and their variances."""

    def __init__(self, circles: Mapping[int, Circle]) -> None:
        self.circles = circles

    def canonical(self, mean: Vector) -> Vector:
        result = mean
        for index, circle in self.circles.items():
            if not abs(mean.item(index) - circle[0]) < circle[1] / 2:
                result = mean.copy() if result is mean else result
                result[index] = circle.folded(mean.item(index))
        return result

    def plus(self, mean: Vector, change: Vector) -> Vector:
        return self.canonical(mean + change)

    def minus(self, mean: Vector, other: Vector) -> Vector:
        """The change that leads from `other` to `mean`."""
        change: Vector = mean - other
        for index, circle in self.circles.items():
            change[index] = circle.shortest(change[index])
        return change

    def corrected(self, mean: Vector, change: Vector, covariance: Matrix) -> Gaussian:
        """After an update, whose covariance is still that of errors about the old mean."""
        return Gaussian(self.plus(mean, change), covariance)

    def shown(self, state: Estimate) -> Estimate:
        """The estimate in the coordinates that users see, such as Euler angles."""
        return state

    def taken(self, state: Gaussian) -> Gaussian:
        """The reverse of `shown`."""
        return state

    def more_columns(self, mean: Vector) -> list[float]:
        return []
