"""The standard messages that a body publishes, with whichever of their fields it has states for."""

from collections.abc import Sequence

from kalman_ros.models.body.settings import BodySettings
from kalman_ros.models.family import Output
from kalman_ros.parameters.settings import OutputSettings
from kalman_ros.sensors.components import ACCELERATION, MAGNETIC, NAMES

_ODOMETRY = (
    *(f"pose.pose.position.{axis}" for axis in "xyz"),
    *(f"pose.pose.orientation.{angle}" for angle in ("roll", "pitch", "yaw")),
    *(f"twist.twist.{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"),
)
_ACCELERATION = tuple(f"accel.accel.linear.{axis}" for axis in "xyz")


def body_outputs(general: BodySettings, states: Sequence[str]) -> list[Output]:
    world, base = general.frames__world, general.frames__base
    odometry = dict(zip(NAMES[:ACCELERATION], _ODOMETRY, strict=True))
    acceleration = dict(zip(NAMES[ACCELERATION:MAGNETIC], _ACCELERATION, strict=True))
    return [
        _output("odometry", "nav_msgs/msg/Odometry", odometry, states, world, base),
        _output(
            "acceleration",
            "geometry_msgs/msg/AccelWithCovarianceStamped",
            acceleration,
            states,
            base,
            "",
        ),
    ]


def _output(
    name: str, kind: str, fields: dict[str, str], states: Sequence[str], frame: str, child: str
) -> Output:
    present = tuple(state for state in fields if state in states)
    paths = tuple(fields[state] for state in present)
    # Consumers invert the whole 6x6 matrix, and take a variance of zero for "unknown".
    settings = OutputSettings(
        name, f"~/{name}", kind, paths, present, frame, child, least_variance=1e-9
    )
    return settings, [states.index(state) for state in present]
