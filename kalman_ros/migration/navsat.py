"""Merges a navsat_transform node into the filter that read its output."""

import math

from kalman_ros.errors import InputError
from kalman_ros.migration.inputs import GPS_TOPIC, Sensor
from kalman_ros.migration.original import Original
from kalman_ros.parameters import values as v

_IMU = "sensor_msgs/msg/Imu"
_NO_EARTH_FRAME = "no utm or local_enu frame is published; convert with fromLL and toLL."
_LEFT_BEHIND = {
    ("frequency",): "each fix is fused as it comes, and ~/fix goes out with each estimate.",
    ("delay",): "there is no wait. Unless datum is set, the first valid fix is the map's origin.",
    ("transform_timeout",): "a fix waits 0.3 s for a transform, and blocks no other reading.",
    ("publish_filtered_gps",): "~/fix is published whenever it has a subscriber.",
    ("use_local_cartesian",): "the map is always the plane tangent at the datum, never UTM's grid.",
    ("use_odometry_yaw",): "the heading is always the filter's own.",
    (
        *("broadcast_utm_transform", "broadcast_cartesian_transform"),
        *("broadcast_utm_transform_as_parent_frame", "broadcast_utm_transform_as_parent_frame_"),
        "broadcast_cartesian_transform_as_parent_frame",
    ): _NO_EARTH_FRAME,
    ("use_sim_time",): "the filter's own setting applies.",
}


def fold_in(original: Original, sensors: dict[str, Sensor]) -> dict[str, object]:
    """Makes the GPS input read fixes directly, and returns the keys that keep the map in place."""
    navsat = original.navsat
    fed = [name for name, keys in sensors.items() if str(keys["topic"]).endswith(GPS_TOPIC)]
    if navsat is None or not fed:
        lack = (
            "navsat_transform section" if navsat is None else f"input on {GPS_TOPIC} in this filter"
        )
        raise InputError(f"--navsat: there is no {lack}")
    axes = "xy" if navsat.get("zero_altitude", v.boolean, False) else "xyz"
    for name in fed:
        sensor = sensors.pop(name)
        if "z" in v.names(sensor["states"]) and "z" not in axes:
            original.note("zero_altitude", f"{name} no longer measures z, where it measured 0.")
        if states := [state for state in v.names(sensor["states"]) if state in tuple(axes)]:
            kept: Sensor = {
                key: sensor[key] for key in ("gate", "relative", "depth") if key in sensor
            }
            sensors[name] = {
                "topic": "gps/fix",
                "type": "sensor_msgs/msg/NavSatFix",
                "states": states,
                **kept,
            }
    values = _datum(original, navsat, has_altitude="z" in axes)
    _refer_headings_to_east(original, navsat, sensors)
    original.note(
        "navsat_transform",
        "folded in. The filter reads gps/fix, publishes ~/fix in place of gps/filtered, and serves "
        "fromLL, fromLLArray, toLL and datum. The map is turned by datum_yaw and not by the "
        "robot's first heading, and there is no utm frame.",
    )
    for keys, consequence in _LEFT_BEHIND.items():
        original.note([f"navsat_transform's {key}" for key in navsat.take(*keys)], consequence)
    unknown = [f"navsat_transform's {key}" for key in navsat.values if key not in navsat.asked]
    original.note(unknown, "unknown, and left out.")
    return values


def _datum(original: Original, navsat: Original, *, has_altitude: bool) -> dict[str, object]:
    # Both correct the IMU's heading, so their sum says where the map's x axis points.
    yaw = sum(
        navsat.get(key, v.number, 0.0) for key in ("magnetic_declination_radians", "yaw_offset")
    )
    values: dict[str, object] = {}
    unset: tuple[float, ...] = ()
    datum = navsat.get("datum", v.numbers, unset)
    is_waited_for = navsat.get("wait_for_datum", v.boolean, False)
    if datum and is_waited_for:
        if len(datum) != 3:
            raise InputError(f"datum: found {v.shown(datum)}, expected latitude, longitude and yaw")
        values["datum"], yaw = list(datum[:2]), yaw + datum[2]
        if has_altitude:
            original.note(
                "datum", "its altitude is 0, as before; add the ground's as a third number."
            )
    elif is_waited_for:
        original.note(
            "wait_for_datum",
            "the filter does not wait. The first valid fix is the origin until the datum service "
            "is called, which restarts the filter. To start in the right map, set datum.",
        )
    elif datum:
        original.note("datum", "no effect, as before: wait_for_datum is not true.")
    if yaw:
        values["datum_yaw"] = math.remainder(yaw, math.tau)
    return values


def _refer_headings_to_east(
    original: Original, navsat: Original, sensors: dict[str, Sensor]
) -> None:
    """navsat_transform rotates its map to fit the filter's yaw; ours needs yaw from east."""
    # With either key navsat_transform reads no IMU, and does not rotate its map.
    is_turned = not any(
        navsat.get(key, v.boolean, False) for key in ("use_odometry_yaw", "wait_for_datum")
    )
    for name, sensor in sensors.items():
        if "yaw" not in v.names(sensor["states"]) or sensor.get("differential"):
            continue
        if sensor["type"] == _IMU and is_turned and sensor.pop("relative", False):
            original.note(
                name,
                "no longer relative. navsat_transform turned the map to the IMU's first heading; "
                "now the map stays, and yaw is the IMU's own, which must be 0 to the east.",
            )
        elif sensor["type"] != _IMU or sensor.get("relative"):
            original.note(
                name,
                "its yaw must agree with the map, whose x axis points east unless datum_yaw is "
                "set. If it is relative to the start, as that of wheels is, it contradicts the "
                f"fixes: set sensors.{name}.differential to true, or read its velocities.",
            )
