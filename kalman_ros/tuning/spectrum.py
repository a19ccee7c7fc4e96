"""Correlated noise, as the spectrum of a field's readings shows it."""

from collections.abc import Sequence
from typing import NamedTuple

from kalman_ros.config.writing import significant

Block = tuple[float, ...]
"""A wander's variance and time, or a vibration's variance, frequency and damping."""

_KEYS = {
    1: {"wander_variance": 0.0, "wander_time": 1.0},
    2: {"vibration_variance": 0.0, "vibration_frequency": 0.0, "vibration_damping": 0.05},
}
"""By a block's size, with the values of a field that has no such block."""


class Spectrum(NamedTuple):
    process_noise: float
    noise: float
    blocks: tuple[Block, ...] = ()
    jump_rate: float = 0.0
    """Of the jumps that were taken out first, per second."""


def parameters_of(fields: Sequence[Sequence[Block]]) -> dict[str, list[float]]:
    """A sensor's parameters for the blocks of each of its fields."""
    found: dict[str, list[float]] = {}
    for size, keys in _KEYS.items():
        owned = [[block for block in blocks if len(block) == size + 1] for blocks in fields]
        for number in range(max(map(len, owned))):
            for blocks in owned:
                block = blocks[number] if number < len(blocks) else keys.values()
                for key, value in zip(keys, block, strict=True):
                    found.setdefault(key, []).append(significant(value))
    return found
