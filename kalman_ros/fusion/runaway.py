"""While a gate rejects readings the estimate coasts on its rates. This tells when it must not."""

import numpy as np

from kalman_ros.core.kalman import Gaussian
from kalman_ros.fusion.comparison import Comparison
from kalman_ros.fusion.records import Vote

_MOVED = 2.0
"""Deviations of the sensor's noise."""
_SURE = 3.0
"""Deviations of the prediction."""


def halted(prior: Gaussian, comparison: Comparison, vote: Vote | None) -> Gaussian | None:
    """The estimate at rest where it last took a reading, if its rates have carried it off.

    They have if no reading ever tested them, if the readings stayed behind, or if they cannot be
    told from zero. The covariance still covers the coasting.
    """
    system = comparison.system
    if vote is None or vote.anchor is None or system.controls:
        return None
    y, H = comparison.at(prior.mean)
    stayed = comparison.at(vote.anchor.mean)[0]
    coasted = np.abs(stayed - y)
    is_wrong = np.abs(stayed) < np.minimum(coasted, np.abs(y))
    if vote.rejections:
        is_wrong |= coasted**2 < _SURE**2 * H.dot(prior.covariance).dot(H.T).diagonal()
    is_wrong |= not vote.is_tested
    is_wrong &= coasted**2 > _MOVED**2 * comparison.noise.diagonal()
    mean, P = prior.mean.copy(), prior.covariance
    for row in np.flatnonzero(is_wrong):
        measured = sorted(comparison.observation.measured[comparison.rows[row]])
        if rates := system.hidden_rates(measured):
            before = mean.copy()
            mean[measured], mean[rates] = vote.anchor.mean[measured], 0.0
            change = system.space.minus(mean, before)
            P = P + change * change[:, None]
    return None if P is prior.covariance else Gaussian(mean, P)
