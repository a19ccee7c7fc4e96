"""Which explanation of each surprise proved right, so that a filter that doubts can be smoothed."""

import array
from collections.abc import Sequence

import numpy as np

from kalman_ros.core import mixture
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.mixture import Hypothesis
from kalman_ros.core.models import Transition
from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.records import SECOND, Snapshot
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import System

_CUT = 1e6
"""A leap's process noise over the square of its size: nothing is smoothed across it."""


class MixtureSmoothing:
    def __init__(self, system: System) -> None:
        stepper = stepper_for(system)
        assert isinstance(stepper, MixtureStepper)
        self._system, self._blocks, self._arithmetic = system, stepper.blocks, stepper.arithmetic
        self._manoeuvring = [array.array("d") for _ in self._blocks]
        self._open: list[dict[int, tuple[Sequence[Hypothesis], int]]] = [{} for _ in self._blocks]
        """For each block, the lines and the source in the rows where there was any doubt."""
        self._leaps: dict[int, list[int]] = {}
        self._means: Matrix = np.zeros(0)

    def add(self, snapshot: Snapshot) -> None:
        for index, manoeuvring in enumerate(self._manoeuvring):
            if snapshot.mixture is None:
                manoeuvring.append(self._blocks[index].lively.share)
                continue
            lines, covers = snapshot.mixture.parts[index]
            if len(lines) > 1 or covers or lines[0].parent or lines[0].is_new:
                self._open[index][len(manoeuvring)] = lines, snapshot.reading.source
            manoeuvring.append(lines[0].manoeuvring)

    def settle(self, stamps: Vector, means: Matrix, covariances: Matrix) -> None:
        """Puts the line that won in the end in the place of what was published."""
        self._means = means
        for index, block in enumerate(self._blocks):
            own, place, later = list(block.states), 0, 0
            for row, (lines, source) in reversed(self._open[index].items()):
                line = lines[place if row + 1 == later else 0]
                estimate = mixture.of_both_modes(line, self._arithmetic.merge)
                mean, P = self._arithmetic.as_gaussian(index, estimate)
                means[row, own], covariances[row][np.ix_(own, own)] = mean, P
                self._manoeuvring[index][row] = line.manoeuvring
                if line.is_new:
                    measured = self._system.sensors_by_source[source].measured
                    self._leaps.setdefault(row, []).extend(measured.intersection(own))
                place, later = line.parent, row
            if block.has_modes:
                _smooth_modes(self._manoeuvring[index], stamps, *block.lively[1:])

    def widened(self, transitions: Sequence[Transition], first_row: int) -> list[Transition]:
        """With the process noise of lively spells and leaps. The first leads to `first_row`."""
        factors = np.ones((len(transitions), len(self._system.model.states)))
        for block, manoeuvring in zip(self._blocks, self._manoeuvring, strict=True):
            shares = np.array(manoeuvring[first_row : first_row + len(transitions)])[:, None]
            own = [state for state in block.states if state < self._system.motion_size]
            factors[:, own] += shares * (block.lively.factor - 1)
        roots = np.sqrt(factors)
        noises = np.array([step.noise for step in transitions]) * roots[:, None] * roots[..., None]
        for row, (mean, _, _) in enumerate(transitions, first_row):
            if leapt := self._leaps.get(row):
                size = self._system.space.minus(self._means[row], mean)[leapt]
                noises[row - first_row, leapt, leapt] += _CUT * size**2
                rates = self._system.hidden_rates(leapt)
                noises[row - first_row, rates, rates] += mean[rates] ** 2
        return [Transition(*step[:2], Q) for step, Q in zip(transitions, noises, strict=True)]


def _smooth_modes(
    manoeuvring: "array.array[float]", stamps: Vector, share: float, duration: float
) -> None:
    """Kim's backward pass: a spell began before the filter could be sure of it."""
    intervals = (np.maximum(np.diff(stamps), 0) / SECOND).tolist()
    for row in reversed(range(len(intervals))):
        enter, leave = mixture.switching(share, duration, intervals[row])
        now, later = manoeuvring[row], manoeuvring[row + 1]
        stays, goes = now * (1 - leave), now * leave
        manoeuvring[row] = later * stays / (stays + (1 - now) * enter or 1.0) + (
            1 - later
        ) * goes / (goes + (1 - now) * (1 - enter) or 1.0)
