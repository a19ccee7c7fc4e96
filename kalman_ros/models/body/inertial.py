"""What the families share that keep a full rotation, and integrate an IMU."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.rotation_space import RotationSpace
from kalman_ros.errors import InputError
from kalman_ros.messages.names import name_words
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.models.body.settings import CompassSettings, InertialSettings
from kalman_ros.models.family import StateNames
from kalman_ros.parameters import matrices
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors import magnetometer
from kalman_ros.sensors.components import NAMES, Extrinsics, Mounting

IMU, MAGNETOMETER = NAMES[9:15], NAMES[15:]
_CONSUMER_NOISE = {
    **dict.fromkeys(IMU[:3], 1e-5),
    **dict.fromkeys(IMU[3:], 1e-3),
    **dict.fromkeys(MAGNETOMETER, 1e-30),
}
"""Of one sample. Most of a cheap part's error is in the process noise, which suits any rate."""
_MAGNETOMETER_WORDS = {"mag", "magn", "magfield", "magneto", "magnetic", "magnetometer", "compass"}
"""Only a whole word of a name counts: `imu_mag` is a magnetometer, and `magni_imu` is not."""


class InertialFamily(BodyFamily):
    model_table: type[CompassSettings] = CompassSettings
    sensor_table = InertialSettings
    names: tuple[str, ...] = ()
    settings: Any

    def for_sensors(
        self, settings: CompassSettings, sensors: Sequence[InertialSettings], mistakes: Mistakes
    ) -> tuple["InertialFamily", Sequence[InertialSettings]]:
        family = copy.copy(self)
        family.settings, family.sensors = settings, [_with_states(own) for own in sensors]
        drivers = sorted(
            filter(_can_drive, family.sensors), key=lambda own: not set(IMU) <= set(own.states)
        )
        family.driver = drivers[0] if drivers else None
        compasses = [own for own in family.sensors if set(own.states) & set(MAGNETOMETER)]
        family.has_compass = bool(compasses)
        for own in compasses:
            if sorted(own.states) != list(MAGNETOMETER):
                mistakes.add(
                    own.prefix + "states", "mx, my and mz go together, in a sensor of their own"
                )
            if _is_doubting(own) or own.bias_noise:
                mistakes.add(
                    own.prefix + "states",
                    "a magnetometer finds disturbances by itself; remove gate, false_share, "
                    "leap_rate and bias_noise",
                )
        if family.driver and _is_doubting(family.driver) and set(family.driver.states) <= set(IMU):
            mistakes.add(
                family.driver.prefix + "integrate",
                "what is integrated is never doubted; remove gate, false_share and leap_rate",
            )
        family.plan(mistakes)
        # The integrated IMU's biases are states of the model itself.
        first = [dataclasses.replace(own, bias_noise=0.0) for own in drivers[:1]]
        # It also goes first, so that at equal stamps it has moved the state before others read it.
        return family, [*first, *(own for own in family.sensors if own is not family.driver)]

    sensors: Sequence[InertialSettings] = ()
    driver: InertialSettings | None = None
    has_compass = False

    def plan(self, mistakes: Mistakes) -> None:
        """Sets `names`, now that the sensors are known."""
        raise NotImplementedError

    def states(self, settings: Any, mistakes: Mistakes) -> StateNames:
        return StateNames(self.names, self.names)

    def density(
        self, given: Matrix | None, default: Sequence[float], controls: int, mistakes: Mistakes
    ) -> Matrix:
        if controls and self.driver:
            mistakes.add("controls", "an integrated IMU leaves nothing for a command to tell")
        density = (
            np.diag(np.pad(default, (0, len(self.names) - len(default))))
            if given is None
            else given.copy()
        )
        if self.driver and self.driver.bias_noise:
            density[self._biases, self._biases] = self.driver.bias_noise
        return density

    def with_shared_states(self, wide: Vector) -> Vector:
        if self.has_compass:
            wide[-len(magnetometer.WIDE) :] = magnetometer.WIDE
        if self.driver and self.driver.bias_variance:
            wide[self._biases] = self.driver.bias_variance
        return wide

    @property
    def _biases(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if "_bias_" in name]

    def compass(
        self, extrinsics: Extrinsics, space: RotationSpace, pairs: Sequence[int] = ()
    ) -> magnetometer.Magnetometer:
        memory = self.names.index(magnetometer.STATES[0])
        return magnetometer.Magnetometer(
            extrinsics, space, memory, self.settings.declination, pairs
        )

    def is_plain(self, settings: Any) -> bool:
        return False

    def mounting(self, settings: InertialSettings, names: StateNames) -> Mounting | None:  # type: ignore[override]
        mounting = super().mounting(settings, names)
        if mounting is None:
            raise InputError(
                "this model reads its sensors through states, not through H or a class"
            )
        drives = bool(self.driver and self.driver.name == settings.name)
        iron = None
        if settings.hard_iron or settings.soft_iron:
            if sorted(settings.states) != list(MAGNETOMETER):
                raise InputError("hard_iron and soft_iron are for mx, my and mz")
            iron = (
                np.array(matrices.per_field(settings.hard_iron or (0.0,), 3)),
                matrices.matrix(settings.soft_iron, 3, 3) if settings.soft_iron else np.eye(3),
            )
        is_integrated = drives and set(IMU) <= set(settings.states)
        return dataclasses.replace(
            mounting,
            drives=drives,
            iron=iron,
            has_gravity=is_integrated and settings.remove_gravity,
            remove_gravity=settings.remove_gravity and not is_integrated,
        )

    def default_noise(self, settings: Any) -> tuple[float, ...]:
        return tuple(_CONSUMER_NOISE.get(state, 0.0) for state in settings.states)


def _with_states(sensor: InertialSettings) -> InertialSettings:
    """An IMU or a magnetometer need not name its states."""
    if sensor.states:
        return sensor
    names = f"{sensor.type} {sensor.name} {sensor.topic.rpartition('/')[2]}"
    is_compass = "Imu" not in sensor.type and (
        not _MAGNETOMETER_WORDS.isdisjoint(name_words(names)) or len(sensor.fields) == 3
    )
    return dataclasses.replace(
        sensor, states=MAGNETOMETER if is_compass and len(sensor.fields) != 6 else IMU
    )


def _is_doubting(sensor: InertialSettings) -> bool:
    return bool(sensor.gate or any(sensor.false_share + sensor.leap_rate))


def _can_drive(sensor: InertialSettings) -> bool:
    is_imu = set(IMU[:3]) <= set(sensor.states) <= {*IMU, "roll", "pitch", "yaw"}
    return (
        is_imu
        and sensor.integrate
        and not sensor.differential
        and (not sensor.type or sensor.type.endswith("Imu"))
    )
