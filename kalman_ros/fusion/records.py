"""What goes into the estimator and what comes out. Times are integer nanoseconds."""

import enum
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel
from kalman_ros.fusion.pace import Pace

SECOND = 1_000_000_000

Noise = tuple[float, ...] | Matrix
"""A covariance; a tuple is its diagonal."""
Memory = Mapping[int, Any]
"""By source, what the sensor's detector remembers: a NamedTuple."""


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def as_matrix(noise: Noise) -> Matrix:
    return _diagonal(noise) if isinstance(noise, tuple) else noise


@functools.lru_cache(maxsize=64)
def _diagonal(variances: tuple[float, ...]) -> Matrix:
    matrix = np.diag(np.array(variances, dtype=float))
    matrix.flags.writeable = False
    return matrix


def variances_of(noise: Noise) -> Sequence[float]:
    return noise if isinstance(noise, tuple) else noise.diagonal().tolist()


def as_noise(matrix: Matrix) -> Noise:
    diagonal = matrix.diagonal()
    return matrix if (matrix != np.diag(diagonal)).any() else tuple(diagonal.tolist())


class Outcome(str, enum.Enum):
    """What became of a reading. The values name the counts in diagnostics."""

    ACCEPTED = "accepted"
    STARTED = "started"
    RECOVERED = "recovered"
    JUMP = "leapt"
    PROBABLE_OUTLIER = "doubted"
    REPEATED = "repeated"
    OUTLIER = "outlier"
    LATE = "late"
    FUTURE = "future"
    NOT_FINITE = "not_finite"
    MISSING = "missing"
    NO_DATA = "no_data"
    OUT_OF_RANGE = "out_of_range"
    UNKNOWN_NOISE = "unknown_noise"
    BAD_COVARIANCE = "bad_covariance"
    NO_CLOCK = "no_clock"
    DISABLED = "disabled"
    FIRST_POSE = "first_pose"
    OTHER_FRAME = "other_frame"
    NO_TRANSFORM = "no_transform"
    WAITING = "waiting"
    MODEL_FAILED = "model_failed"


USED = frozenset(
    {
        Outcome.ACCEPTED,
        Outcome.STARTED,
        Outcome.RECOVERED,
        Outcome.JUMP,
        Outcome.PROBABLE_OUTLIER,
        Outcome.REPEATED,
    }
)
"""A probable outlier is weighed like any other reading, and may yet prove right. A repeat of a
held value was used when it first came."""


class Reading(NamedTuple):
    """One message of a sensor or a control."""

    stamp: int
    source: int
    """The index in `System.sources`."""
    values: Sequence[float]
    """NaN where a field is missing this time."""
    noise: Noise = ()
    arrival: int = 0
    """On the node's clock; 0 if there is none."""
    model: MeasurementModel | None = None
    """Replaces the sensor's model where that depends on the message, as on its frame."""
    message: Any = None
    """Carried along for whoever listens to the estimator."""


class Override(NamedTuple):
    """Values for some states, from outside. Without a covariance the estimate keeps its own."""

    indices: tuple[int, ...]
    mean: Vector
    covariance: Matrix | None = None


class Context(NamedTuple):
    """The part of a snapshot that seldom changes."""

    controls: Mapping[int, Reading]
    """The latest message of each control."""
    unknown: Mapping[int, float]
    """The states that no sensor has read yet, each with a limit. The first reading initialises a
    state only if its variance is still at or above that limit."""
    diffuse: Vector | None = None
    """The diffuse prior: for each state, the variance that stands for no knowledge."""
    origin: int = 0
    """The first reading's stamp, from which a discrete model counts its steps."""
    awaits_interval: bool = False
    """P is to start at its steady state, once a second reading shows the interval."""
    override: Override | None = None
    """To be applied at the first reading."""


class GateRecord(NamedTuple):
    """One sensor's recent history of accepted and rejected readings."""

    pace: Pace
    accepted_at: int | None
    rejections: int = 0
    """How many of its latest readings were rejected in a row."""
    rejected_since: int = 0
    nis: float = 0.0
    """Of the latest reading, if that was rejected."""
    anchor: Estimate | None = None
    """The estimate just after the last reading that was accepted."""
    is_tested: bool = True
    """False if that reading met a prediction so wide that any would have passed."""
    lowest: Sequence[float] = ()
    highest: Sequence[float] = ()
    """The range of each field among the accepted readings."""
    crept: Sequence[bool] = ()
    """For each field, whether the present run of rejections began without a jump."""


class Snapshot(NamedTuple):
    """The whole filter just after one reading. An out-of-sequence reading resumes from one."""

    reading: Reading
    state: Estimate | None
    context: Context
    gates: Mapping[int, GateRecord]
    outcome: Outcome
    innovation: Sequence[float] = ()
    """As long as the reading, NaN where that was; empty if there was no prediction to compare."""
    innovation_covariance: Noise = ()
    """S, of the values that were present."""
    nis: float = 0.0
    continues: bool = True
    """False where the filter started again, so that this state does not follow from the last."""
    mixture: Any = None
    """The hypotheses that `state` sums up, if the filter has any."""
    coasting: Estimate | None = None
    """The unaltered prediction, if `runaway.py` has replaced it in `state`. The next step starts
    from it."""
    memory: Memory = {}


BLANK = Snapshot(Reading(-(2**100), -1, ()), None, Context({}, {}), {}, Outcome.STARTED)
"""Before the first reading."""
