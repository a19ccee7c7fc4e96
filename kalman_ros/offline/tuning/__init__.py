"""Maximum-likelihood noise from a recording, with no ground truth."""

from kalman_ros.offline.tuning.description import describe
from kalman_ros.offline.tuning.fit import Fit, fit_noise
from kalman_ros.offline.tuning.safety import Tuned, tune
from kalman_ros.offline.tuning.unknowns import for_recording

__all__ = ["Fit", "Tuned", "describe", "fit_noise", "for_recording", "tune"]
