"""Each reason for dropping a reading, in words, with what to do about it."""

from kalman_ros.fusion.records import Outcome

_ADVICE = {
    Outcome.OUTLIER: "it failed the outlier test; if that is common, raise {0}noise or "
    "model.process_noise, or fit both with kalman tune",
    Outcome.LATE: "its stamp is older than the history; raise history",
    Outcome.FUTURE: "its stamp is far ahead; if that lasts, set {0}time_offset",
    Outcome.NOT_FINITE: "its values are NaN or infinite",
    Outcome.MISSING: "the array is too short or the name is absent; check {0}fields",
    Outcome.NO_DATA: "the message marks it as no data (a covariance of -1 or out of all range, no "
    "fix, a range beyond its limits, a zero quaternion, a null pose, a fix at 0, 0); "
    "if wrongly so, set {0}ignore_marks",
    Outcome.OUT_OF_RANGE: "it is outside {0}valid_range",
    Outcome.UNKNOWN_NOISE: "the message's covariance is zero or absent, which means unknown; "
    "set {0}noise",
    Outcome.BAD_COVARIANCE: "the message's covariance is NaN, negative, singular or not "
    "symmetric; fix the driver, or set {0}noise",
    Outcome.NO_CLOCK: "it has no stamp and there is no clock: use_sim_time is waiting for /clock",
    Outcome.DISABLED: "{0}enabled is false",
    Outcome.FIRST_POSE: "{0}differential has no earlier pose to compare it with",
    Outcome.OTHER_FRAME: "it is not in {0}frame",
    Outcome.NO_TRANSFORM: "its pose cannot be transformed into the filter's frame",
    Outcome.WAITING: "the transform that it needs never arrived on TF",
    Outcome.MODEL_FAILED: "the filter's step failed on it",
}


def advice_on(reason: Outcome, prefix: str, failure: str = "") -> str:
    """`failure` is the stepper's account of what went wrong, if there is one."""
    text = _ADVICE[reason].format(prefix)
    return f"{text}: {failure}" if failure and reason is Outcome.MODEL_FAILED else text
