"""Maximum-likelihood noise from a recording, with no ground truth."""

from kalman_ros.tuning.fit import Fit, fit_noise
from kalman_ros.tuning.safety import Tuned, tune
from kalman_ros.tuning.unknowns import for_recording

__all__ = ["Fit", "Tuned", "fit_noise", "for_recording", "tune"]
