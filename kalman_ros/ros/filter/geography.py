"""A filter that reads fixes gives one back, and converts between its map and the Earth."""

import contextlib
import importlib
import math
from typing import Any

import numpy as np
from sensor_msgs.msg import NavSatFix

from kalman_ros.core.kalman import Estimate
from kalman_ros.messages.output import set_stamp
from kalman_ros.messages.quaternions import euler_angles, is_rotation
from kalman_ros.robots.body import BodyFamily
from kalman_ros.robots.components import NAMES
from kalman_ros.ros.filter.runtime import Runtime

_UNKNOWN_HEIGHT = 1e6


class Geography:
    def __init__(self, runtime: Runtime, family: BodyFamily) -> None:
        self._runtime, self._family, self._world = runtime, family, runtime.world
        states = runtime.configuration.system.model.states
        self._axes = [states.index(name) for name in NAMES[:3] if name in states]
        self._publisher = runtime.topics.publisher(NavSatFix, "~/fix")
        with contextlib.suppress(ImportError):
            kinds = importlib.import_module("robot_localization.srv")
            runtime.node.create_service(kinds.FromLL, "fromLL", self._from_earth)
            runtime.node.create_service(kinds.ToLL, "toLL", self._to_earth)
            runtime.node.create_service(kinds.SetDatum, "datum", self._set_datum)

    def publish(self, stamp: int, state: Estimate) -> None:
        if not (self._world.datum and self._publisher.get_subscription_count()):
            return
        fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        set_stamp(fix.header.stamp, stamp)
        fix.header.frame_id, fix.status.status = self._world.frames.base, 0
        fix.latitude, fix.longitude, fix.altitude = self._world.on_earth(
            self._family.pose(state).translation
        )
        P, size = _UNKNOWN_HEIGHT * np.eye(3), len(self._axes)
        P[:size, :size] = state.covariance[np.ix_(self._axes, self._axes)]
        turn = self._world.from_east.matrix()
        fix.position_covariance = turn.T.dot(P).dot(turn).ravel()
        self._publisher.publish(fix)

    def _is_placed(self) -> bool:
        if not self._world.datum:
            text = "fromLL and toLL answer NaN until there is a datum or a first fix"
            self._runtime.warnings.throttled("datum", text)
        return bool(self._world.datum)

    def _from_earth(self, request: Any, response: Any) -> Any:
        given, point, place = request.ll_point, response.map_point, [math.nan] * 3
        if self._is_placed():
            metres = self._world.east_north_up(given.latitude, given.longitude, given.altitude)
            height = metres[2] if len(self._axes) == 3 else 0.0
            place = [*self._world.from_east.matrix().dot([*metres[:2], 0.0])[:2].tolist(), height]
        point.x, point.y, point.z = place
        return response

    def _to_earth(self, request: Any, response: Any) -> Any:
        given, point = request.map_point, response.ll_point
        place = (
            self._world.on_earth((given.x, given.y, given.z))
            if self._is_placed()
            else [math.nan] * 3
        )
        point.latitude, point.longitude, point.altitude = place
        return response

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, q = request.geo_pose.position, request.geo_pose.orientation
        if not (
            abs(place.latitude) <= 90 and abs(place.longitude) <= 360 and abs(place.altitude) < 1e5
        ):
            self._runtime.warnings.throttled("datum", "datum ignored: it is no place on Earth")
            return response
        turn = q.x, q.y, q.z, q.w
        self._world.anchor(
            (place.latitude, place.longitude, place.altitude),
            euler_angles(turn)[2] if is_rotation(turn) else 0.0,
        )
        self._runtime.reset()
        return response
