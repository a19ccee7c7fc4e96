"""Fits the spectrum of motion, white noise and error blocks to a periodogram (Whittle 1953).

Time is counted in readings, so frequencies are in radians per reading. A point holds the logarithms
of the process noise, the white noise, and each block's parameters.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector

_SEGMENT = 4096
_RESOLUTION = 0.025
"""Neighbouring frequencies are pooled into bands of this relative width."""
_NUDGE = 1e-5


class Periodogram(NamedTuple):
    edges: Vector
    """Of the bands."""
    power: Vector
    """Of the changes between readings, which leak far less than the readings do."""
    counts: Vector
    """How many independent values a band holds."""

    @property
    def frequencies(self) -> Vector:
        middles: Vector = (self.edges[1:] + self.edges[:-1]) / 2
        return middles

    @property
    def density(self) -> Vector:
        """Of the readings themselves."""
        density: Vector = self.power / (2 - 2 * np.cos(self.frequencies))
        return density


def periodogram(changes: Vector) -> Periodogram:
    length = min(len(changes), _SEGMENT)
    segments = math.ceil(len(changes) / length * 1.1 - 0.11)
    starts = np.linspace(0, len(changes) - length, segments).astype(int)
    pieces = changes[starts[:, None] + np.arange(length)]
    taper = np.sin(
        np.minimum(np.sin(np.pi * (np.arange(length) + 0.5) / length) * 3, 1) * np.pi / 2
    )
    spectra = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper**2)
    power = (np.abs(spectra) ** 2).mean(axis=0)[: (length + 1) // 2] / np.sum(taper**4)
    bands = round(math.log(len(power)) / _RESOLUTION)
    edges = np.unique(np.geomspace(2, len(power), bands).round().astype(int))
    widths = np.diff(edges)
    pooled = np.add.reduceat(power, edges[:-1]) / widths
    counts = widths * len(changes) / length
    return Periodogram((edges - 0.5) * math.tau / length, pooled + 1e-12 * pooled.mean(), counts)


def parts(order: int, sizes: Sequence[int], points: Matrix, edges: Vector) -> list[Matrix]:
    """The spectral densities of the motion, the white noise and each block, by point and band."""
    middle = (edges[1:] + edges[:-1]) / 2
    q, r, *rest = np.exp(points).T[..., None]
    cosine = np.cos(middle)
    aliases = (1.0, (2 + cosine) / 3, (16 + 13 * cosine + cosine**2) / 30)[order - 1]
    found = [q * aliases / (2 - 2 * cosine) ** order, r * np.ones_like(middle)]
    turn = np.exp(1j * edges)
    for size in sizes:
        (variance, *own), rest = rest[: size + 1], rest[size + 1 :]
        if size == 1:
            pole = np.exp(-1 / own[0])
            found.append(variance * (1 - pole**2) / (1 - 2 * pole * cosine + pole**2))
            continue
        # The autocovariance is Re(weight · pole^|lag|). A hum is narrower than a band, so the
        # density is integrated over each.
        root = np.sqrt(1 - own[1] ** 2)
        pole, weight = np.exp(own[0] * (1j * root - own[1])), 1 - 1j * own[1] / root
        ratio = np.log(1 - pole * turn) - np.log(1 - pole / turn)
        integral = edges + (1j * weight * ratio).real
        found.append(variance * np.maximum(np.diff(integral) / np.diff(edges), 0.0))
    return found


def fitted(
    data: Periodogram, order: int, sizes: Sequence[int], starts: Matrix, bounds: Matrix
) -> tuple[float, Vector]:
    """The best log-likelihood and its point, by Fisher scoring from all the starts at once."""
    power = data.density

    def logs(points: Matrix) -> Matrix:
        flat = points.reshape(-1, points.shape[-1])
        return np.log(sum(parts(order, sizes, flat, data.edges))).reshape(*points.shape[:-1], -1)

    def score(log: Matrix) -> Matrix:
        scores: Matrix = -(log + power * np.exp(-log)) @ data.counts
        return scores

    points, size = np.clip(starts, *bounds), starts.shape[1]
    for step in range(25):
        nudged = logs(points[:, None] + _NUDGE * np.eye(size + 1, size, -1))
        here, slopes = nudged[:, 0], (nudged[:, 1:] - nudged[:, :1]) / _NUDGE
        weighted = slopes * data.counts
        gradient = np.einsum("spb,sb->sp", weighted, power * np.exp(-here) - 1)
        free = np.where(gradient > 0, points < bounds[1], points > bounds[0])
        information = weighted @ slopes.transpose(0, 2, 1) * free[:, None] * free[..., None]
        information += (np.abs(gradient) / 3 + 1e-3)[..., None] * np.eye(size)
        direction = np.linalg.solve(information, (gradient * free)[..., None])[..., 0]
        strides = np.array([0.0, 0.1, 0.4, 1.0, 2.0])[:, None]
        trials = np.clip(points[:, None] + strides * direction[:, None], *bounds)
        after = np.nan_to_num(score(logs(trials)), nan=-np.inf)
        points, scores = trials[range(len(points)), after.argmax(axis=1)], after.max(axis=1)
        ranked = np.argsort(-scores)[: max(1, 8 - step)]
        gain = (scores - after[:, 0])[ranked].max()
        points, scores = points[ranked], scores[ranked]
        if gain < 0.05:
            break
    return float(scores[0]), points[0]
