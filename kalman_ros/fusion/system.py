"""A validated description of one filter: its model, sensors, controls and start."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kalman_ros.core.analysis import influence, steady_state, unobservable
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.extended import near
from kalman_ros.core.kalman import Correction
from kalman_ros.core.models import MeasurementModel, ProcessModel, Transition
from kalman_ros.core.space import Circle, Space
from kalman_ros.fusion.records import SECOND, Noise, as_matrix


@dataclass(frozen=True, eq=False)
class Control:
    name: str
    size: int
    timeout: int = 0
    """0 holds the last value for good."""
    time_offset: int = 0
    """Already in the stamps of its readings."""


class OutlierModel(NamedTuple):
    """How far one field of a sensor is believed."""

    false_share: float = 0.0
    leap_rate: float = 0.0
    lively_factor: float = 1.0
    span: float = 0.0
    """0 derives it from the noise."""


class Manoeuvres(NamedTuple):
    """The spells in which a state moves more freely, or its sensors are noisier."""

    factor: float = 1.0
    share: float = 0.01
    duration: float = 1.0


@dataclass(frozen=True, eq=False)
class Sensor:
    name: str
    model: MeasurementModel
    noise: Noise | None = None
    """None where each message brings its own."""
    gate: float = 0.0
    recover_after: int = 20
    timeout: int = 0
    """0 derives it from the sensor's own pace."""
    biases: tuple[int, ...] = ()
    """The bias state of each field, if any."""
    bias_variance: float = 0.0
    """Of a bias before the first reading; 0 derives it from that reading's noise."""
    outliers: tuple[OutlierModel, ...] = ()
    """One for each field."""
    circles: Mapping[int, Circle] = field(default_factory=dict)
    """The fields that wrap otherwise than the observation says."""
    time_offset: int = 0
    gate_distance: float = 0.0

    @functools.cached_property
    def space(self) -> Space:
        """Of its readings."""
        return Space({**dict.fromkeys(self.model.angles, Circle()), **self.circles})

    @property
    def size(self) -> int:
        return len(self.model.measured)

    @functools.cached_property
    def measured(self) -> frozenset[int]:
        return frozenset().union(*self.model.measured)


@dataclass(frozen=True, eq=False)
class Initial:
    """None stands for `auto`."""

    state: Vector | None = None
    covariance: Matrix | None = None
    steady: bool = False
    wide: Vector | None = None
    """A model's own variances for states that it knows nothing of."""


@dataclass(frozen=True, eq=False)
class System:
    model: ProcessModel
    sensors: tuple[Sensor, ...]
    controls: tuple[Control, ...] = ()
    initial: Initial = Initial()
    history: int = SECOND
    lively: tuple[Manoeuvres, ...] = ()
    """One for each state that is not a bias."""
    unscented: bool = False
    restarts_on_jump: bool = True

    @functools.cached_property
    def has_mixture(self) -> bool:
        """Whether any explanation of a surprise is weighed."""
        fields = [doubt for sensor in self.sensors for doubt in sensor.outliers]
        return any(own.factor > 1 for own in self.lively) or any(
            doubt.false_share or doubt.leap_rate or doubt.lively_factor > 1 for doubt in fields
        )

    @functools.cached_property
    def space(self) -> Space:
        """An angle wraps as the sensor that reads it does, and otherwise at ±π."""
        if self.model.space:
            return self.model.space
        circles = dict.fromkeys(self.model.angles, Circle())
        for sensor in self.sensors if self.model.linear else ():
            for row, circle in sensor.circles.items():
                angles = circles.keys() & sensor.model.measured[row]
                circles.update(dict.fromkeys(angles, circle))
        return Space(circles)

    @functools.cached_property
    def sources(self) -> tuple[Control | Sensor, ...]:
        """Controls come first, so that at equal stamps they act before the reading."""
        return self.controls + self.sensors

    def prefix(self, source: int) -> str:
        """Of a source's parameters."""
        group = "controls" if source < len(self.controls) else "sensors"
        return f"{group}.{self.sources[source].name}."

    @functools.cached_property
    def sensors_by_source(self) -> dict[int, Sensor]:
        return dict(enumerate(self.sensors, len(self.controls)))

    @functools.cached_property
    def motion_size(self) -> int:
        """The number of states that are not biases."""
        return len(self.model.states) - sum(len(sensor.biases) for sensor in self.sensors)

    def predict(
        self, sensor: Sensor, mean: Vector, observation: MeasurementModel | None = None
    ) -> tuple[Vector, Matrix]:
        """z and H over all states, with the sensor's bias."""
        n = self.motion_size
        z, H = (observation or sensor.model).predict(mean[:n])
        if n < len(mean):
            H = np.hstack([H, np.zeros((len(z), len(mean) - n))])
        if sensor.biases:
            H[range(len(z)), sensor.biases] = 1.0
            z = z + mean[list(sensor.biases)]
        return z, H

    @functools.cached_property
    def typical_state(self) -> Vector:
        return near(self.initial.state, len(self.model.states))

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
        """With all sensors read together at this interval. None if there is no such thing."""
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
        noise, wide = self.typical_transition().noise, self.initial.wide
        fixed = set() if wide is None else set(np.flatnonzero(wide + noise.diagonal() == 0))
        return [self.model.states[index] for index in hidden if index not in fixed]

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
        return influence(self._short_jacobian)

    @functools.cached_property
    def witnesses(self) -> dict[int, dict[int, Sensor]]:
        """For each sensor, the others that can vouch for what it measures; all by source."""
        sensors = self.sensors_by_source
        reach = {source: self.reach(sensor) for source, sensor in sensors.items()}
        return {
            source: {k: s for k, s in sensors.items() if k != source and reach[k] & own.measured}
            for source, own in sensors.items()
        }

    def bearing_on(self, source: int) -> list[Sensor]:
        """The other sensors whose errors show in this one's innovations."""
        reach = self.reach(self.sensors_by_source[source])
        return [s for k, s in self.sensors_by_source.items() if k != source and s.measured & reach]

    @functools.cached_property
    def rivals(self) -> dict[int, dict[int, Sensor]]:
        """Of those, the ones that measure some of the very same states."""
        return {
            source: {k: s for k, s in self.witnesses[source].items() if s.measured & own.measured}
            for source, own in self.sensors_by_source.items()
        }
