"""Folds a navsat_transform node into the filter that it fed."""

import math

from kalman_ros.errors import InputError
from kalman_ros.migration.inputs import GPS_TOPIC, Sensor
from kalman_ros.migration.original import Original
from kalman_ros.parameters import values as v


def fold_in(original: Original, sensors: dict[str, Sensor]) -> dict[str, object]:
    """Changes the sensor that read its output, and gives the keys that keep the map where it
    was."""
    navsat = original.navsat
    fed = [name for name, own in sensors.items() if str(own["topic"]).endswith(GPS_TOPIC)]
    if navsat is None or not fed:
        lack = (
            "navsat_transform section" if navsat is None else f"input on {GPS_TOPIC} in this filter"
        )
        raise InputError(f"--navsat: there is no {lack}")
    axes = "xy" if navsat.get("zero_altitude", v.boolean, False) else "xyz"
    for name in fed:
        sensor = sensors.pop(name)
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
    # Both turn the IMU's heading into the true one, so they say where the map's x axis points.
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
        if "z" in axes:
            original.note(
                "datum", "its altitude is 0, as before; add the ground's as a third number."
            )
    if yaw:
        values["datum_yaw"] = math.remainder(yaw, math.tau)
    original.note(
        "navsat_transform",
        "folded in. The filter reads gps/fix, publishes ~/fix in place of gps/filtered, and serves "
        "fromLL, toLL and datum. The map is turned by datum_yaw and not by the robot's first "
        "heading, and there is no utm frame.",
    )
    return values
