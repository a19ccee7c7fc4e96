"""~/fix and the conversion services, far from the datum and above it."""

import pytest

pymap3d = pytest.importorskip("pymap3d")
sensor = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2")

DATUM, PLACE = (48.0, 9.0, 100.0), (48.6, 10.0, 600.0)
MILLIMETRE = 1e-8
FILTERS = pytest.mark.parametrize(
    ("model", "states"), [("planar", "xy"), ("spatial", "xy"), ("spatial", "xyz")]
)


def first_fix(ros, model, states):
    receiver = {"states": list(states), "noise": 1e-4, "type": "sensor_msgs/msg/NavSatFix"}
    ros.filter({"model": {"type": model}, "datum": list(DATUM), "sensors": {"fix": receiver}})
    fixes = ros.probe.publisher("/fix", sensor.NavSatFix)
    filtered = ros.probe.record("/kalman/fix", sensor.NavSatFix)
    ros.probe.sync("/kalman")
    fix = sensor.NavSatFix()
    fix.latitude, fix.longitude, fix.altitude = PLACE
    fix.status.status = 0
    fixes.publish(fix)
    return filtered.wait_for(1)[0]


@FILTERS
def test_the_fix_that_goes_out_is_the_one_that_came_in(ros, model, states):
    fix = first_fix(ros, model, states)
    assert (fix.latitude, fix.longitude) == pytest.approx(PLACE[:2], abs=MILLIMETRE)
    if (model, states) != ("spatial", "xy"):
        assert fix.altitude == pytest.approx(PLACE[2], abs=0.01)


@FILTERS
def test_a_waypoint_at_the_robot_is_where_the_robot_is(ros, probe, model, states):
    kinds = pytest.importorskip("robot_localization.srv", reason="its service types are missing")
    first_fix(ros, model, states)
    east, north, _ = pymap3d.geodetic2enu(*PLACE, *DATUM)
    kind = type(kinds.FromLL.Request().ll_point)
    places = [kind(latitude=PLACE[0], longitude=PLACE[1], altitude=h) for h in (PLACE[2], 0.0)]
    points = [probe.call("/fromLL", kinds.FromLL, ll_point=place).map_point for place in places]
    for point in points:
        assert (point.x, point.y) == pytest.approx((east, north), abs=1e-3)
        back = probe.call("/toLL", kinds.ToLL, map_point=point).ll_point
        assert (back.latitude, back.longitude) == pytest.approx(PLACE[:2], abs=MILLIMETRE)
    if hasattr(kinds, "FromLLArray"):
        assert probe.call("/fromLLArray", kinds.FromLLArray, ll_points=places).map_points == points
