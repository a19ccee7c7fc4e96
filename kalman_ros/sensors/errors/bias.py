"""A bias on each field of a sensor, which drifts as a random walk."""

from collections.abc import Sequence
from dataclasses import dataclass

from kalman_ros.core.blocks import AdditiveError
from kalman_ros.parameters import values as v
from kalman_ros.parameters.settings import SensorSettings
from kalman_ros.parameters.table import Live, Mistakes, parameter
from kalman_ros.sensors.kinds import ErrorKind

_FIRST_VARIANCE = {True: 1e4, False: 1e2}
"""Times R, by whether the model is linear. Linearising needs a smaller bias."""


@dataclass(frozen=True)
class BiasSettings:
    """The parameters of a sensor's bias."""

    bias_noise: float = parameter(
        0.0,
        v.between(0, 1e100),
        "Above 0, adds a random-walk bias state `<name>_bias_<state>` for each field, with this "
        "spectral density. The value can change live, but not to or from 0.",
        Live.YES,
    )
    bias_variance: float = parameter(
        0.0,
        v.between(0, 1e100),
        "The initial variance of each bias. 0: 10,000 times R, or 100 times R in a nonlinear "
        "model.",
        Live.AT_RESET,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Bias(AdditiveError):
    """The bias of one field."""

    rows: tuple[int, ...]
    settings: BiasSettings

    def propagate(self, dt: float) -> Sequence[float]:
        return 1.0, self.settings.bias_noise * dt

    def first_variances(self, noise: Sequence[float], is_linear: bool) -> Sequence[float]:
        return [self.settings.bias_variance or _FIRST_VARIANCE[is_linear] * noise[0]]


def _blocks(sensor: SensorSettings, labels: Sequence[str], _: Mistakes) -> list[Bias]:
    settings = sensor.extensions[BiasSettings]
    names = [f"{sensor.name}_bias_{label}" for label in labels] if settings.bias_noise else []
    return [Bias(name, (name,), rows=(row,), settings=settings) for row, name in enumerate(names)]


KIND = ErrorKind(BiasSettings, _blocks)
