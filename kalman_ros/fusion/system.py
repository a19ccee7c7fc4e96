"""A validated description of one filter: its model, sensors, controls and start."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kalman_ros.core.analysis import influence, steady_state, unobservable
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.augmented import AugmentedModel
from kalman_ros.core.blocks import ErrorBlock
from kalman_ros.core.extended import near
from kalman_ros.core.kalman import Correction
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.space import Circle, Space
from kalman_ros.core.transitions import Transition
from kalman_ros.fusion.records import SECOND, Noise, as_matrix
from kalman_ros.fusion.view import View


@dataclass(frozen=True, eq=False)
class Control:
    """A source of the vector u."""

    name: str
    size: int
    timeout: int = 0
    """0 holds the last value for good."""
    time_offset: int = 0
    """Already in the stamps of its readings."""


class OutlierModel(NamedTuple):
    """The outliers and jumps of one field, and its noise in the manoeuvre mode."""

    false_share: float = 0.0
    leap_rate: float = 0.0
    lively_factor: float = 1.0
    span: float = 0.0
    """The width over which outliers and jumps land. 0 derives it from the noise."""


class Manoeuvres(NamedTuple):
    """The manoeuvre mode of a state: its factor on Q, share of the time, and mean duration."""

    factor: float = 1.0
    share: float = 0.01
    duration: float = 1.0


@dataclass(frozen=True, eq=False)
class Sensor:
    """A source of measurements: its model, its errors, and how its outliers are handled."""

    name: str
    model: MeasurementModel
    noise: Noise | None = None
    """None where each message brings its own."""
    gate: float = 0.0
    recover_after: int = 20
    timeout: int = 0
    """0 derives it from the sensor's own pace."""
    errors: tuple[tuple[int, ErrorBlock], ...] = ()
    """Its error blocks, each with the index at which it begins."""
    outliers: tuple[OutlierModel, ...] = ()
    """One for each field."""
    circles: Mapping[int, Circle] = field(default_factory=dict)
    """The fields that roll over at other values than the model says."""
    time_offset: int = 0
    gate_distance: float = 0.0
    sample_period: int = 0
    """0 takes each stamp for the time of its sample."""
    hold_times: tuple[int, ...] = ()
    """For each field, how long an unchanged value is still the same sample."""

    @property
    def is_sampled(self) -> bool:
        """Whether its messages differ from its samples."""
        return bool(self.sample_period or any(self.hold_times))

    @functools.cached_property
    def space(self) -> Space:
        """The space of its readings."""
        return Space({**dict.fromkeys(self.model.angles, Circle()), **self.circles})

    @property
    def size(self) -> int:
        return len(self.model.measured)

    @functools.cached_property
    def measured(self) -> frozenset[int]:
        return frozenset().union(*self.model.measured)

    @functools.cached_property
    def first_measured(self) -> list[int]:
        """The state of each field, where each measures only one."""
        return [min(states) for states in self.model.measured]

    @functools.cached_property
    def input_rows(self) -> tuple[int, ...]:
        return self.model.input.rows if self.model.input else ()

    @functools.cached_property
    def is_additive(self) -> bool:
        return all(error.is_additive for _, error in self.errors)

    @functools.cached_property
    def initialisable(self) -> dict[int, frozenset[int]]:
        """By field, the states that its first reading can initialise, with those of its errors."""
        states = {row: self.model.measured[row] for row in self.model.tested_rows}
        for first, error in self.errors:
            for row in error.rows:
                states[row] |= set(range(first, first + len(error.states)))
        return states

    def initialises(self, unknown: Mapping[int, float], values: Sequence[float]) -> bool:
        """Whether this reading is the first to measure any of these states."""
        return any(
            values[row] == values[row] and not states.isdisjoint(unknown)
            for row, states in self.initialisable.items()
        )


@dataclass(frozen=True, eq=False)
class Initial:
    """The estimate that the user starts the filter with. None stands for `auto`."""

    state: Vector | None = None
    covariance: Matrix | None = None
    steady: bool = False


@dataclass(frozen=True, eq=False)
class System:
    """One filter's fixed description: its motion model, sensors, controls and initial state."""

    motion: ProcessModel
    names: tuple[str, ...]
    """The published states: see `View`."""
    sensors: tuple[Sensor, ...]
    controls: tuple[Control, ...] = ()
    initial: Initial = Initial()
    history: int = SECOND
    """How far back an out-of-sequence reading is still fused, in nanoseconds."""
    manoeuvres: tuple[Manoeuvres, ...] = ()
    """One for each state of the motion."""
    unscented: bool = False
    restarts_on_jump: bool = True

    @functools.cached_property
    def model(self) -> ProcessModel:
        """The motion, followed by the sensors' errors."""
        errors = [error for sensor in self.sensors for _, error in sensor.errors]
        return AugmentedModel(self.motion, errors) if errors else self.motion

    @functools.cached_property
    def view(self) -> View:
        return View(self.names, self.model.layout, self.space)

    @functools.cached_property
    def size(self) -> int:
        """The length of x."""
        return len(self.model.layout.states)

    @functools.cached_property
    def has_mixture(self) -> bool:
        """Whether outliers, jumps or manoeuvres are weighed."""
        fields = [row for sensor in self.sensors for row in sensor.outliers]
        return any(mode.factor > 1 for mode in self.manoeuvres) or any(
            row.false_share or row.leap_rate or row.lively_factor > 1 for row in fields
        )

    @functools.cached_property
    def space(self) -> Space:
        """An angle wraps as the sensor that reads it does, and otherwise at ±π."""
        if not self.model.linear:
            return self.model.layout.space
        circles = dict(self.model.layout.space.circles)
        for sensor in self.sensors:
            for row, circle in sensor.circles.items():
                angles = circles.keys() & sensor.model.measured[row]
                circles.update(dict.fromkeys(angles, circle))
        return Space(circles)

    @functools.cached_property
    def sources(self) -> tuple[Control | Sensor, ...]:
        """Controls come first, so that at equal stamps they act before the reading."""
        return self.controls + self.sensors

    def prefix(self, source: int) -> str:
        """The prefix of a source's parameters."""
        group = "controls" if source < len(self.controls) else "sensors"
        return f"{group}.{self.sources[source].name}."

    @functools.cached_property
    def sensors_by_source(self) -> dict[int, Sensor]:
        return dict(enumerate(self.sensors, len(self.controls)))

    @functools.cached_property
    def motion_size(self) -> int:
        """The number of states before the sensors' errors."""
        return len(self.motion.layout.states)

    def predict(
        self, sensor: Sensor, mean: Vector, model: MeasurementModel | None = None
    ) -> tuple[Vector, Matrix]:
        """z and H over all states, with the sensor's errors."""
        n = self.motion_size
        z, H = (model or sensor.model).predict(mean[:n])
        if n < len(mean):
            H = np.hstack([H, np.zeros((len(z), len(mean) - n))])
            z = z.copy()
        for first, error in sensor.errors:
            error.distort(z, H, mean, first)
        return z, H

    @functools.cached_property
    def typical_state(self) -> Vector:
        """A state at which to linearise when only the structure of F and H matters."""
        return near(self.initial.state, self.size)

    def typical_transition(self, dt: float = 1.0) -> Transition:
        """F and Q over this interval, or over one step of a discrete model."""
        control = np.zeros(sum(control.size for control in self.controls))
        period = self.model.period
        with np.errstate(all="ignore"):
            return self.model.propagate(
                self.typical_state, max(dt, period) if period else dt, control
            )

    @functools.cached_property
    def _short_jacobian(self) -> Matrix:
        return np.nan_to_num(self.typical_transition(self.model.period or 0.01).jacobian)

    @functools.cached_property
    def observation_matrix(self) -> Matrix:
        """H of all sensors, stacked."""
        with np.errstate(all="ignore"):
            rows = [self.predict(sensor, self.typical_state)[1] for sensor in self.sensors]
        return np.vstack([np.nan_to_num(block) for block in rows])

    def steady_state(self, dt: float) -> Correction | None:
        """The Riccati solution with all sensors read together at this interval, if there is one."""
        H = self.observation_matrix
        R = np.zeros((len(H), len(H)))
        start = 0
        for sensor in self.sensors:
            if sensor.noise is None or not (self.model.linear and sensor.model.linear):
                return None
            rows = slice(start, start + sensor.size)
            R[rows, rows] = as_matrix(sensor.noise)
            start = rows.stop
        _, F, Q = self.typical_transition(dt)
        return steady_state(F, Q, H, R)

    def unobservable_states(self) -> list[str]:
        if self.model.unobserved is not None:
            return list(self.model.unobserved)
        hidden = unobservable(self._short_jacobian, self.observation_matrix)
        layout = self.model.layout
        is_fixed = layout.prior() + self.typical_transition().noise.diagonal() == 0
        return [layout.states[index] for index in hidden if not is_fixed[index]]

    def reach(self, sensor: Sensor) -> frozenset[int]:
        """The states whose errors show in this sensor's readings, sooner or later."""
        return frozenset(
            np.flatnonzero(self.driven_by[sorted(sensor.measured)].any(axis=0)).tolist()
        )

    def hidden_rates(self, measured: Sequence[int]) -> list[int]:
        """The states of a linear model that drive these, if no sensor reads any of them."""
        drivers = set(np.flatnonzero(self.driven_by[list(measured)].any(axis=0)).tolist())
        rates = drivers.difference(measured)
        is_read = any(not rates.isdisjoint(sensor.measured) for sensor in self.sensors)
        return [] if is_read or not self.model.linear else sorted(rates)

    @functools.cached_property
    def driven_by(self) -> Matrix:
        """Entry (i, j) is 1 if state j affects state i through the motion."""
        return influence(self._short_jacobian)

    @functools.cached_property
    def witnesses(self) -> dict[int, dict[int, Sensor]]:
        """For each sensor, the others whose readings depend on what it measures; all by source."""
        sensors = self.sensors_by_source
        reach = {source: self.reach(sensor) for source, sensor in sensors.items()}
        return {
            source: {k: s for k, s in sensors.items() if k != source and reach[k] & sensor.measured}
            for source, sensor in sensors.items()
        }

    def bearing_on(self, source: int) -> list[Sensor]:
        """The other sensors whose errors show in this one's innovations."""
        reach = self.reach(self.sensors_by_source[source])
        return [s for k, s in self.sensors_by_source.items() if k != source and s.measured & reach]

    @functools.cached_property
    def rivals(self) -> dict[int, dict[int, Sensor]]:
        """For each sensor, the others that measure some of the very same states."""
        return {
            source: {
                k: s for k, s in self.witnesses[source].items() if s.measured & sensor.measured
            }
            for source, sensor in self.sensors_by_source.items()
        }
