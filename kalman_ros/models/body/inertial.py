"""What the families share that keep a full rotation, and integrate an IMU."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.blocks import Block, Layout
from kalman_ros.core.rotation_space import RotationSpace
from kalman_ros.errors import InputError
from kalman_ros.messages.names import name_words
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.models.body.settings import CompassSettings, InertialSettings
from kalman_ros.parameters import matrices
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors import kinds
from kalman_ros.sensors.components import MAGNETIC, NAMES, Extrinsics, Mounting
from kalman_ros.sensors.errors.bias import BiasSettings
from kalman_ros.sensors.imu.biases import ACCEL_BIAS, GYRO_BIAS
from kalman_ros.sensors.magnetometer import BEND, Magnetometer

IMU, MAGNETOMETER = NAMES[9:15], NAMES[15:]
_BIASES = GYRO_BIAS, ACCEL_BIAS
_CONSUMER_NOISE = {
    **dict.fromkeys(IMU[:3], 1e-5),
    **dict.fromkeys(IMU[3:], 1e-3),
    **dict.fromkeys(MAGNETOMETER, 1e-30),
}
"""The variances of one sample. Most of a cheap part's error is in the process noise, which suits
any rate."""
_MAGNETOMETER_WORDS = {"mag", "magn", "magfield", "magneto", "magnetic", "magnetometer", "compass"}
"""Only a whole word of a name counts: `imu_mag` is a magnetometer, and `magni_imu` is not."""


class InertialFamily(BodyFamily):
    """Finds the IMU that is integrated, and the magnetometers. A subclass sets `layout`."""

    model_table: type[CompassSettings] = CompassSettings
    sensor_table = InertialSettings
    layout: Layout

    def __init__(self, settings: Any, sensors: Sequence[Any], general: Any, mistakes: Mistakes):
        sensors = [_with_states(sensor) for sensor in sensors]
        imus = sorted(filter(_can_drive, sensors), key=lambda imu: not set(IMU) <= set(imu.states))
        self.imu: InertialSettings | None = imus[0] if imus else None
        self._bias = self.imu.extensions[BiasSettings] if self.imu else BiasSettings()
        compasses = [sensor for sensor in sensors if set(sensor.states) & set(MAGNETOMETER)]
        self.has_compass = bool(compasses)
        for sensor in compasses:
            key = sensor.prefix + "states"
            if sorted(sensor.states) != list(MAGNETOMETER):
                mistakes.add(key, "mx, my and mz go together, in a sensor of their own")
            if _handles_outliers(sensor) or sensor.extensions[BiasSettings].bias_noise:
                mistakes.add(
                    key,
                    "a magnetometer finds disturbances by itself; remove gate, false_share, "
                    "leap_rate and bias_noise",
                )
        if self.imu:
            if _handles_outliers(self.imu) and set(self.imu.states) <= set(IMU):
                mistakes.add(
                    self.imu.prefix + "integrate",
                    "what is integrated has no outliers; remove gate, false_share and leap_rate",
                )
            # Its biases are subtracted before it is integrated, so they lie among the motion's
            # blocks. It goes first, so that at equal stamps it moves the state before others read
            # it.
            extensions = {**self.imu.extensions, BiasSettings: BiasSettings()}
            others = [sensor for sensor in sensors if sensor is not self.imu]
            sensors = [dataclasses.replace(self.imu, extensions=extensions), *others]
        super().__init__(settings, sensors, general, mistakes)

    def with_bias_settings(self, blocks: Sequence[Block]) -> list[Block]:
        """The blocks, with the IMU's `bias_variance` as the prior of its biases."""
        prior = (self._bias.bias_variance,) * 3
        return [
            dataclasses.replace(b, prior=prior) if prior[0] and b.name in _BIASES else b
            for b in blocks
        ]

    def density(self, given: Matrix | None, controls: int) -> Matrix:
        """The process noise, with the IMU's `bias_noise` for its biases."""
        if controls and self.imu:
            self.mistakes.add("controls", "an integrated IMU leaves nothing for a command to tell")
        density = self.layout.default_density() if given is None else given.copy()
        for index in range(len(density)) if self._bias.bias_noise else ():
            if self.layout.block_of(index).name in _BIASES:
                density[index, index] = self._bias.bias_noise
        return density

    def magnetometer(
        self, extrinsics: Extrinsics, space: RotationSpace, level_vectors: tuple[int, ...] = ()
    ) -> Magnetometer:
        axes = tuple(component - MAGNETIC for component in extrinsics.components)
        bend = self.layout.first(BEND.name)
        return Magnetometer(axes, space, bend, self.settings.declination, level_vectors)

    def mounting(self, sensor: Any) -> Mounting | None:
        if kinds.kinds_of(sensor):
            return super().mounting(sensor)
        drives, iron = bool(self.imu and self.imu.name == sensor.name), None
        if sensor.hard_iron or sensor.soft_iron:
            if sorted(sensor.states) != list(MAGNETOMETER):
                raise InputError("hard_iron and soft_iron are for mx, my and mz")
            iron = (
                np.array(matrices.per_field(sensor.hard_iron or (0.0,), 3)),
                matrices.matrix(sensor.soft_iron, 3, 3) if sensor.soft_iron else np.eye(3),
            )
        integrates_force = drives and set(IMU) <= set(sensor.states)
        return dataclasses.replace(
            self._mounted(sensor),
            drives=drives,
            iron=iron,
            has_gravity=integrates_force and sensor.remove_gravity,
            remove_gravity=sensor.remove_gravity and not integrates_force,
            default_noise=tuple(_CONSUMER_NOISE.get(state, 0.0) for state in sensor.states),
        )


def _with_states(sensor: InertialSettings) -> InertialSettings:
    """An IMU or a magnetometer need not name its states."""
    if sensor.states or kinds.kinds_of(sensor):
        return sensor
    names = f"{sensor.type} {sensor.name} {sensor.topic.rpartition('/')[2]}"
    is_compass = "Imu" not in sensor.type and (
        not _MAGNETOMETER_WORDS.isdisjoint(name_words(names)) or len(sensor.fields) == 3
    )
    return dataclasses.replace(
        sensor, states=MAGNETOMETER if is_compass and len(sensor.fields) != 6 else IMU
    )


def _handles_outliers(sensor: InertialSettings) -> bool:
    return bool(sensor.gate or any(sensor.false_share + sensor.leap_rate))


def _can_drive(sensor: InertialSettings) -> bool:
    is_imu = set(IMU[:3]) <= set(sensor.states) <= {*IMU, "roll", "pitch", "yaw"}
    return (
        is_imu
        and sensor.integrate
        and not sensor.differential
        and (not sensor.type or sensor.type.endswith("Imu"))
    )
