"""A filter that reads fixes gives one back, and converts between its map and the Earth."""

import contextlib
import importlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from sensor_msgs.msg import NavSatFix

from kalman_ros.core.kalman import Estimate
from kalman_ros.core.rotations import euler_angles, is_rotation
from kalman_ros.frames.geodesy import is_altitude
from kalman_ros.messages.output import set_stamp
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.sensors.components import NAMES, Z

_UNKNOWN_HEIGHT = 1e6


class Geography:
    """Publishes `~/fix`, and offers navsat_transform's services where their types are installed.

    The map is the plane tangent at the datum, so x and y depend a little on the altitude. Where
    the state does not hold the receiver's altitude, that of the latest fix is used both ways.
    """

    def __init__(self, runtime: Runtime, family: BodyFamily) -> None:
        self._runtime, self._family, self._world = runtime, family, runtime.world
        states = runtime.configuration.system.names
        self._axes = [states.index(name) for name in NAMES[:3] if name in states]
        self._tracks_altitude = False
        self._publisher = runtime.topics.publisher(NavSatFix, "~/fix")
        with contextlib.suppress(ImportError):
            kinds = importlib.import_module("robot_localization.srv")
            runtime.node.create_service(kinds.FromLL, "fromLL", self._from_earth)
            runtime.node.create_service(kinds.ToLL, "toLL", self._to_earth)
            runtime.node.create_service(kinds.SetDatum, "datum", self._set_datum)
            if hasattr(kinds, "FromLLArray"):  # older releases lack it
                runtime.node.create_service(kinds.FromLLArray, "fromLLArray", self._all_from_earth)

    def follow(self, receivers: Sequence[Recipe]) -> None:
        self._tracks_altitude = any(r.mounting and Z in r.mounting.observed for r in receivers)

    def publish(self, stamp: int, state: Estimate) -> None:
        if not (self._world.plane.datum and self._publisher.get_subscription_count()):
            return
        fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        set_stamp(fix.header.stamp, stamp)
        fix.header.frame_id, fix.status.status = self._world.frames.base, 0
        fix.latitude, fix.longitude, fix.altitude = self._on_earth(
            self._family.pose(state).translation
        )
        P, size = _UNKNOWN_HEIGHT * np.eye(3), len(self._axes)
        P[:size, :size] = state.covariance[np.ix_(self._axes, self._axes)]
        turn = self._world.plane.from_enu.matrix()
        fix.position_covariance = turn.T.dot(P).dot(turn).ravel()
        self._publisher.publish(fix)

    def _is_placed(self) -> bool:
        if not self._world.plane.datum:
            text = "fromLL and toLL answer NaN until there is a datum or a first fix"
            self._runtime.warnings.throttled("datum", text)
        return bool(self._world.plane.datum)

    def _on_earth(self, position: Sequence[float]) -> list[float]:
        plane = self._world.plane
        if self._tracks_altitude:
            return plane.on_earth(position)
        place = plane.on_earth(position, plane.altitude)
        if len(self._axes) == 3:
            place[2] = plane.on_earth(position)[2]
        return place

    def _on_map(self, given: Any) -> Point:
        if not self._is_placed():
            return Point(x=math.nan, y=math.nan, z=math.nan)
        plane = self._world.plane
        # Waypoints usually leave the altitude at 0, and do not mean sea level by it.
        is_stated = given.altitude and is_altitude(given.altitude)
        altitude = given.altitude if is_stated else plane.altitude
        x, y, z = plane.on_map(given.latitude, given.longitude, altitude)
        if not self._tracks_altitude:
            x, y, _ = plane.on_map(given.latitude, given.longitude, plane.altitude)
        return Point(x=x, y=y, z=z if len(self._axes) == 3 else 0.0)

    def _from_earth(self, request: Any, response: Any) -> Any:
        response.map_point = self._on_map(request.ll_point)
        return response

    def _all_from_earth(self, request: Any, response: Any) -> Any:
        response.map_points = [self._on_map(given) for given in request.ll_points]
        return response

    def _to_earth(self, request: Any, response: Any) -> Any:
        given, point = request.map_point, response.ll_point
        place = self._on_earth((given.x, given.y, given.z)) if self._is_placed() else [math.nan] * 3
        point.latitude, point.longitude, point.altitude = place
        return response

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, q = request.geo_pose.position, request.geo_pose.orientation
        if not (
            abs(place.latitude) <= 90
            and abs(place.longitude) <= 360
            and is_altitude(place.altitude)
        ):
            self._runtime.warnings.throttled("datum", "datum ignored: it is no place on Earth")
            return response
        turn = q.x, q.y, q.z, q.w
        self._world.plane.set_datum(
            (place.latitude, place.longitude, place.altitude),
            euler_angles(turn)[2] if is_rotation(turn) else 0.0,
        )
        self._runtime.reset()
        return response
