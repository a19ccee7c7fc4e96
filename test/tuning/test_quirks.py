"""An invalid-value marker is found however common it is, and a real zero is left alone."""

import numpy as np
import pytest

from kalman_ros.tuning.quirks import sentinels_of


@pytest.mark.parametrize("marker", [0.0, -1.0, 8190.0])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_a_marker_in_most_rows_is_excluded(marker, share):
    random = np.random.default_rng(0)
    distances = 500 + 100 * np.sin(np.arange(2000) / 200) + random.normal(0, 3, 2000)
    is_marker = random.random(2000) < share
    values = np.where(is_marker, marker, distances)
    markers, (low, high) = sentinels_of(values)
    assert markers == [marker]
    assert np.array_equal((values < low) | (values > high), is_marker)


def test_a_current_that_is_mostly_off_keeps_its_zeros():
    is_on = np.arange(2000) % 200 > 150
    assert sentinels_of(is_on * np.random.default_rng(0).normal(5, 0.05, 2000))[0] == []
