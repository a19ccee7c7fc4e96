"""Converts between WGS 84 coordinates and the world frame.

pymap3d is imported on first use, so that only a filter with GNSS spends the time to load it.
"""

import math
from collections.abc import Sequence

from kalman_ros.core.rotations import quaternion_of
from kalman_ros.frames.transform import IDENTITY, Transform

_MAX_ITERATIONS, _ALTITUDE_TOLERANCE = 20, 1e-3


def _is_place(latitude: float, longitude: float) -> bool:
    # Receivers report 0, 0 until they have a fix.
    return abs(latitude) <= 90 and abs(longitude) <= 360 and bool(latitude or longitude)


def is_altitude(altitude: float) -> bool:
    return abs(altitude) < 1e5


class TangentPlane:
    """The world frame on the Earth: east-north-up at the datum, rotated about up by a yaw."""

    def __init__(self, datum: Sequence[float] = (), yaw: float = 0.0) -> None:
        self.set_datum(datum, yaw)
        self._fix_altitude: float | None = None

    def set_datum(self, datum: Sequence[float], yaw: float) -> None:
        self.datum = self._given_datum = tuple(datum)
        """Latitude, longitude and altitude. If none is given, it is empty until the first fix."""
        self.from_enu = Transform(rotation=quaternion_of(0, 0, -yaw)) if yaw else IDENTITY
        """Rotates east, north and up into the world frame's axes."""

    def reset(self) -> None:
        """Forgets a datum that came from a fix."""
        self.datum = self._given_datum

    @property
    def altitude(self) -> float:
        """The altitude of the latest fix, or of the datum before the first fix."""
        return self.datum[2] if self._fix_altitude is None else self._fix_altitude

    def on_earth(self, position: Sequence[float], altitude: float | None = None) -> list[float]:
        """The latitude, longitude and altitude of a position in the world frame.

        Away from the datum the z axis is not vertical, so z affects all three. If `altitude` is
        given, z is solved for so that the result has that altitude.
        """
        from pymap3d import enu2geodetic

        east, north, up = self.from_enu.matrix().T.dot(position).tolist()
        for _ in range(_MAX_ITERATIONS):
            place = [float(part) for part in enu2geodetic(east, north, up, *self.datum)]
            if altitude is None or not abs(altitude - place[2]) > _ALTITUDE_TOLERANCE:
                break
            up += altitude - place[2]
        return place

    def on_map(self, latitude: float, longitude: float, altitude: float) -> list[float]:
        """The inverse of `on_earth`. Invalid coordinates give NaN."""
        from pymap3d import geodetic2enu

        if not (_is_place(latitude, longitude) and is_altitude(altitude)):
            return [math.nan] * 3
        metres = geodetic2enu(latitude, longitude, altitude, *self.datum)
        return [float(part) for part in self.from_enu.matrix().dot(metres)]

    def east_north_up(self, latitude: float, longitude: float, altitude: float) -> list[float]:
        """A fix in metres from the datum. The first valid fix becomes the datum if none is set."""
        from pymap3d import geodetic2enu

        if not _is_place(latitude, longitude):
            return [math.nan] * 3
        has_altitude = is_altitude(altitude)
        if not has_altitude:
            altitude = self.datum[2] if self.datum else 0.0
        self.datum = self.datum or (latitude, longitude, altitude)
        self._fix_altitude = altitude
        east, north, up = geodetic2enu(latitude, longitude, altitude, *self.datum)
        return [float(east), float(north), float(up) if has_altitude else math.nan]
