import numpy as np
import pytest

from kalman_ros.frames.geodesy import TangentPlane


@pytest.mark.parametrize("seed", range(20))
def test_a_fix_comes_back_from_x_and_y_alone(seed):
    random = np.random.default_rng(seed)
    datum = random.uniform([-80, -180, -100], [80, 180, 3000])
    plane = TangentPlane(datum=datum.tolist(), yaw=random.uniform(-3, 3))
    fix = (datum + random.uniform([-1, -1, -500], [1, 1, 500])).tolist()
    x, y, _ = plane.from_enu.matrix().dot(plane.east_north_up(*fix))
    assert plane.on_map(*fix)[:2] == pytest.approx([x, y], abs=1e-6)
    latitude, longitude, altitude = plane.on_earth((x, y, 0), plane.altitude)
    # 1e-8 degrees are a millimetre.
    assert (latitude, (longitude - fix[1] + 180) % 360) == pytest.approx((fix[0], 180), abs=1e-8)
    assert altitude == pytest.approx(fix[2], abs=0.01)
