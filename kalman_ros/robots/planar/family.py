"""What the planar model adds to a configuration: mounted sensors, frames, `~/odometry`."""

from collections.abc import Sequence

from kalman_ros.config.models import StateNames
from kalman_ros.errors import InputError
from kalman_ros.messages.recipe import Mounting, Recipe
from kalman_ros.parameters.settings import GeneralSettings, OutputSettings, SensorSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.robots.frames import Transform, World
from kalman_ros.robots.planar.model import STATES, PlanarObservation
from kalman_ros.robots.planar.mounting import MountedSensor, is_geodetic, observed_states

_ODOMETRY = {
    "x": "pose.pose.position.x",
    "y": "pose.pose.position.y",
    "yaw": "pose.pose.orientation.yaw",
    "vx": "twist.twist.linear.x",
    "vy": "twist.twist.linear.y",
    "yaw_rate": "twist.twist.angular.z",
}


def mounting_of(settings: SensorSettings, names: StateNames) -> Mounting | None:
    """None for a sensor whose fields are its reading as they stand."""
    is_special = settings.mount or settings.relative or settings.differential
    if settings.observation or settings.model:
        if is_special:
            raise InputError(
                "mount, relative and differential go with states, not with H or a class"
            )
        return None
    if settings.fields and not (is_special or is_geodetic(settings.fields)):
        return None
    states = names.for_fields(settings.states, len(settings.labels))
    if not settings.fields and len(set(states)) < len(states):
        raise InputError("names a state twice; keep one")
    return Mounting(
        states,
        is_derived=not settings.fields,
        mount=Transform.of_mount(settings.mount) if settings.mount else None,
        relative=settings.relative,
        differential=settings.differential,
        remove_gravity=settings.remove_gravity,
    )


def planar_observation(settings: SensorSettings, names: StateNames) -> PlanarObservation:
    mounting = mounting_of(settings, names)
    if mounting is None:
        return PlanarObservation(names.for_fields(settings.states, len(settings.labels)))
    return PlanarObservation(observed_states(mounting), complex(*settings.mount[:2]))


def odometry_output(general: GeneralSettings) -> tuple[OutputSettings, Sequence[int]]:
    settings = OutputSettings(
        "odometry",
        "~/odometry",
        "nav_msgs/msg/Odometry",
        tuple(_ODOMETRY.values()),
        tuple(_ODOMETRY),
        general.frames__world,
        general.frames__base,
        # Consumers invert the whole 6x6 matrix, and take a variance of zero for "unknown".
        least_variance=1e-9,
    )
    return settings, [STATES.index(name) for name in _ODOMETRY]


def check(general: GeneralSettings, recipes: Sequence[Recipe], mistakes: Mistakes) -> None:
    if general.frames__base in (general.frames__world, general.frames__odom):
        mistakes.add("frames.base", "must differ from frames.world and frames.odom")
    for recipe in recipes:
        if recipe.mounting and not recipe.mounting.is_derived:
            with mistakes.about(recipe.prefix + "fields"):
                MountedSensor.of_fields(recipe, World())
