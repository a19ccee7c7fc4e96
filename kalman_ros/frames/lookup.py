"""Looks up a message's frames in TF, and warns when it has to assume a transform."""

from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.tree import Link
from kalman_ros.frames.world import FRD_IN_FLU, NED_IN_ENU, Missing, World
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.recipe import Recipe

_STALE = 2 * SECOND
_UPSIDE_DOWN = ("_ned", "_frd")


class FrameLookup:
    """One sensor's TF lookups. Each returns NOT_YET while the message should wait for TF."""

    def __init__(self, world: World, recipe: Recipe, notices: Notices) -> None:
        self._world, self._notices = world, notices
        self._prefix, self._is_confirmed = recipe.prefix, bool(recipe.frame)
        self._may_stand_alone = recipe.mounting.may_stand_alone

    def mount(self, frame: str, stamp: int, arrival: int) -> Transform | Missing:
        """The extrinsics: the pose of the sensor's frame in the base frame."""
        base = self._world.frames.base
        pose = self._find(base, frame, stamp, arrival)
        if isinstance(pose, Transform) or pose is Missing.NOT_YET:
            return pose
        if frame.endswith(_UPSIDE_DOWN):
            upright = self._find(base, frame[:-4], stamp, arrival)
            if isinstance(upright, Transform):
                return upright.then(FRD_IN_FLU)
            if upright is Missing.NOT_YET:
                return upright
        if self._may_stand_alone:
            return IDENTITY
        how = "upside down, as its name says" if frame.endswith(_UPSIDE_DOWN) else "at the base"
        self._notices.say(
            "mount",
            f"TF does not link {frame} to {base}, so it is taken to be {how}; publish that "
            f"transform, or set {self._prefix}mount",
        )
        return FRD_IN_FLU if frame.endswith(_UPSIDE_DOWN) else IDENTITY

    def in_world(self, frame: str, stamp: int, arrival: int) -> Transform | Missing:
        """The pose, in the world frame, of the frame in which a message's values are given."""
        world = self._world.frames.world
        pose = self._find(world, frame, stamp, arrival)
        if pose is Missing.CIRCULAR:
            is_needed = self._world.has_one_source_of_position
            self._notices.say(
                "frame",
                f"its poses are in {frame}, and this filter itself publishes where that lies in "
                f"{world}, so they are {'taken as they are' if is_needed else 'not used'}; set "
                f"{self._prefix}differential to true, or read its velocities",
            )
            return IDENTITY if is_needed else pose
        if pose is not Missing.UNKNOWN:
            return pose
        is_ned = frame.endswith("_ned")
        self._notices.say(
            "frame",
            f"TF does not link its frame {frame} to {world}, so they are taken as one"
            f"{', but for north-east-down' * is_ned}; publish that transform, or set frames.world "
            f"to {frame}, or {self._prefix}differential to true",
        )
        return NED_IN_ENU if is_ned else IDENTITY

    def note_world_velocity(self, frame: str) -> None:
        """Warns of velocities in a fixed frame, which is often a driver's mislabelling."""
        if not self._is_confirmed:
            self._notices.say(
                "velocity",
                f"its velocities are in {frame}, and are turned into {self._world.frames.base}; if "
                f"that is right, set {self._prefix}frame to {frame}, and if the driver mislabels "
                f"them, set {self._prefix}mount to six zeros",
            )

    def _find(self, target: str, frame: str, stamp: int, arrival: int) -> Transform | Missing:
        link = self._world.find(target, frame, stamp, arrival)
        if not isinstance(link, Link):
            return link
        if link.lag > _STALE:
            self._notices.say(
                "stale transform",
                f"TF's latest from {target} to {frame} is {link.lag / SECOND:.1f} s older than "
                "the measurement, and is used all the same; look at the node that publishes it",
            )
        return link.transform
