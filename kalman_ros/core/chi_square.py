"""The chi-square distribution for whole degrees of freedom, so that the node needs no SciPy."""

import functools
import math


def survival(x: float, degrees: int) -> float:
    """The probability of a value above x > 0."""
    half = x / 2
    first = 0.5 if degrees % 2 else 0.0
    powers = (first + k for k in range(degrees // 2))
    series = sum(math.exp(p * math.log(half) - half - math.lgamma(p + 1)) for p in powers)
    return series + (math.erfc(math.sqrt(half)) if degrees % 2 else 0.0)


@functools.lru_cache(maxsize=256)
def quantile(probability: float, degrees: int) -> float:
    low, high = 0.0, 200.0 + 4 * degrees
    for _ in range(80):
        middle = (low + high) / 2
        if survival(middle, degrees) > 1 - probability:
            low = middle
        else:
            high = middle
    return high
