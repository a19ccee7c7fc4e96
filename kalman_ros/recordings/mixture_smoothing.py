"""Lets a mixture filter be smoothed, by finding which hypothesis proved right at each reading."""

import array
from collections.abc import Sequence

import numpy as np

from kalman_ros.core import mixture
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.mixture import Hypothesis
from kalman_ros.core.transitions import Transition
from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.records import SECOND, Snapshot
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import System

_CUT = 1e6
"""A jump's process noise, over the square of its size. Nothing is smoothed across it."""


class MixtureSmoothing:
    """Records the hypotheses of a run, and then reduces the run to one that RTS can smooth."""

    def __init__(self, system: System) -> None:
        stepper = stepper_for(system)
        assert isinstance(stepper, MixtureStepper)
        self._system, self._arithmetic = system, stepper.arithmetic
        self._partitions = stepper.partitions
        self._manoeuvring = [array.array("d") for _ in self._partitions]
        self._ambiguous: list[dict[int, tuple[Sequence[Hypothesis], int]]] = [
            {} for _ in self._partitions
        ]
        """For each partition, the hypotheses and the source in the rows that had a choice."""
        self._jumps: dict[int, list[int]] = {}
        self._means: Matrix = np.zeros(0)

    def add(self, snapshot: Snapshot) -> None:
        for index, manoeuvring in enumerate(self._manoeuvring):
            if snapshot.mixture is None:
                manoeuvring.append(self._partitions[index].manoeuvres.share)
                continue
            hypotheses, suspects = snapshot.mixture.parts[index]
            if len(hypotheses) > 1 or suspects or hypotheses[0].parent or hypotheses[0].is_new:
                self._ambiguous[index][len(manoeuvring)] = hypotheses, snapshot.reading.source
            manoeuvring.append(hypotheses[0].manoeuvring)

    def settle(self, stamps: Vector, means: Matrix, covariances: Matrix) -> None:
        """Replaces what was published by the hypothesis that won in the end."""
        self._means = means
        for index, partition in enumerate(self._partitions):
            states, winner, later_row = list(partition.states), 0, 0
            for row, (hypotheses, source) in reversed(self._ambiguous[index].items()):
                hypothesis = hypotheses[winner if row + 1 == later_row else 0]
                estimate = mixture.of_both_modes(hypothesis, self._arithmetic.merger(index))
                mean, P = self._arithmetic.as_gaussian(index, estimate)
                means[row, states], covariances[row][np.ix_(states, states)] = mean, P
                self._manoeuvring[index][row] = hypothesis.manoeuvring
                if hypothesis.is_new:
                    measured = self._system.sensors_by_source[source].measured
                    self._jumps.setdefault(row, []).extend(measured.intersection(states))
                winner, later_row = hypothesis.parent, row
            if partition.has_modes:
                _smooth_modes(self._manoeuvring[index], stamps, *partition.manoeuvres[1:])

    def widened(self, transitions: Sequence[Transition], first_row: int) -> list[Transition]:
        """With the process noise of manoeuvres and jumps. The first leads to `first_row`."""
        factors = np.ones((len(transitions), self._system.size))
        for partition, manoeuvring in zip(self._partitions, self._manoeuvring, strict=True):
            shares = np.array(manoeuvring[first_row : first_row + len(transitions)])[:, None]
            motion = [state for state in partition.states if state < self._system.motion_size]
            factors[:, motion] += shares * (partition.manoeuvres.factor - 1)
        roots = np.sqrt(factors)
        noises = np.array([step.noise for step in transitions]) * roots[:, None] * roots[..., None]
        for row, (mean, _, _) in enumerate(transitions, first_row):
            if jumped := self._jumps.get(row):
                size = self._system.space.minus(self._means[row], mean)[jumped]
                noises[row - first_row, jumped, jumped] += _CUT * size**2
                rates = self._system.hidden_rates(jumped)
                noises[row - first_row, rates, rates] += mean[rates] ** 2
        return [Transition(*step[:2], Q) for step, Q in zip(transitions, noises, strict=True)]


def _smooth_modes(
    manoeuvring: "array.array[float]", stamps: Vector, share: float, duration: float
) -> None:
    """The backward pass of Kim (1994): a manoeuvre began before the filter could be sure of it."""
    intervals = (np.maximum(np.diff(stamps), 0) / SECOND).tolist()
    for row in reversed(range(len(intervals))):
        enter, leave = mixture.switching(share, duration, intervals[row])
        now, later = manoeuvring[row], manoeuvring[row + 1]
        stays, goes = now * (1 - leave), now * leave
        manoeuvring[row] = later * stays / (stays + (1 - now) * enter or 1.0) + (
            1 - later
        ) * goes / (goes + (1 - now) * (1 - enter) or 1.0)
