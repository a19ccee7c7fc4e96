"""A GNSS receiver, whose fields are degrees on the Earth and not metres on the map."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from kalman_ros.frames.geodesy import TangentPlane
from kalman_ros.fusion.records import Noise, as_matrix, as_noise
from kalman_ros.messages.conventions import degrees_per_metre
from kalman_ros.sensors.components import X, Y, Z


def coordinate_of(field: str) -> int | None:
    """East for a longitude, north for a latitude."""
    word = re.split(r"[./]", field.lower())[-1]
    return X if word in ("longitude", "lon", "lng") else Y if word in ("latitude", "lat") else None


def is_geodetic(fields: Sequence[str]) -> bool:
    return {X, Y} <= set(map(coordinate_of, fields))


def metres_per_unit(values: Sequence[float], columns: Mapping[int, int]) -> list[float]:
    """For each of a fix's values. `columns` says which of them are x, y and z."""
    units, latitude = [1.0] * len(values), values[columns[Y]]
    units[columns[X]] /= degrees_per_metre("longitude", latitude)
    units[columns[Y]] /= degrees_per_metre("latitude", latitude)
    return units


def in_metres(
    values: Sequence[float],
    noise: Noise,
    columns: Mapping[int, int],
    plane: TangentPlane,
    position: Sequence[float],
) -> tuple[list[float], Noise]:
    """East, north and up from the datum. `position` has the altitude, if that is not read."""
    if len(noise):
        units = metres_per_unit(values, columns)
        noise = as_noise(as_matrix(noise) * np.outer(units, units))
    altitude = values[columns[Z]] if Z in columns else position[Z] if position else math.nan
    metres = plane.east_north_up(values[columns[Y]], values[columns[X]], altitude)
    converted = list(values)
    for axis in columns.keys() & {X, Y, Z}:
        converted[columns[axis]] = metres[axis]
    return converted, noise
