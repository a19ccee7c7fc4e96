"""The part of the node that only a filter with a pose has."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from kalman_ros.core.kalman import Estimate
from kalman_ros.core.rotations import is_rotation
from kalman_ros.errors import InputError
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.world import Missing
from kalman_ros.fusion.records import SECOND, Override, nanoseconds
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.tf_conflicts import ConflictMonitor
from kalman_ros.ros.transforms import LiveFeed, TransformPublisher, follow_static_frames
from kalman_ros.sensors.components import LINEAR, MAGNETIC, NAMES

_UNSTATED = np.diag([0.25] * 3 + [0.07] * 3)
"""For a pose without a covariance: half a metre and 15°, about as well as one can click."""
_IN_FLIGHT = SECOND // 10
"""A new pose is dated back by this much, so that readings still on their way are not late."""


class Body:
    """Publishes the pose on TF, follows the TF tree, and serves `~/set_pose`."""

    def __init__(self, runtime: Runtime, family: BodyFamily) -> None:
        self._runtime, self._family = runtime, family
        node, world = runtime.node, runtime.world
        if kind := follow_static_frames(node, world):
            world.feed = LiveFeed(node, runtime.clock, world, kind)
        self._transforms = None
        if world.frames.is_published:
            self._transforms = TransformPublisher(
                node, world, lambda text: runtime.notices.say("tf", text)
            )
            ConflictMonitor(node, runtime.clock, world, self._transforms.has_sent, runtime.notices)
        node.create_subscription(
            PoseWithCovarianceStamped, runtime.topics.name("~/set_pose"), self.set_pose, 10
        )
        self._geography: Any = None

    def publish(self, stamp: int, state: Estimate) -> None:
        if self._transforms:
            self._transforms.publish(
                stamp, self._family.pose(state), nanoseconds(self._general.tf_offset)
            )
        if self._geography:
            self._geography.publish(stamp, state)

    def serve_geography(self, receivers: Sequence[Recipe]) -> None:
        from kalman_ros.ros.filter.geography import Geography

        self._geography = self._geography or Geography(self._runtime, self._family)
        self._geography.follow(receivers)

    @property
    def _general(self) -> Any:
        return self._runtime.configuration.settings.general

    def set_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._runtime.catch_up()
        attempt = functools.partial(self._try_pose, message, self._runtime.clock.now())
        if not attempt():
            self._runtime.retry_soon(attempt)

    def _try_pose(self, message: PoseWithCovarianceStamped, arrival: int) -> bool:
        """Gives False while the transform that the pose needs may still arrive."""
        world, header = self._runtime.world, message.header
        frame, target = header.frame_id.lstrip("/"), world.frames.world
        stamp = header.stamp.sec * SECOND + header.stamp.nanosec or arrival
        link = world.find(target, frame, stamp, arrival)
        if link is Missing.NOT_YET:
            return False
        try:
            if isinstance(link, Missing):
                why = (
                    "this filter itself publishes"
                    if link is Missing.CIRCULAR
                    else "TF does not have"
                )
                raise InputError(f"it is in the frame {frame}, expected {target}: {why} their link")
            override = self._override(message.pose, link.transform)
            if self._general.set_pose_stops:
                override = _at_rest(override, self._runtime.estimator.system.names)
                self._runtime.restart_parts()
                if (timeline := self._runtime.estimator.timeline).newest is not None:
                    self._runtime.estimator.skip_to(timeline.present(arrival) - _IN_FLIGHT)
            self._runtime.estimator.set_state(override)
        except InputError as error:
            self._runtime.notices.say("set_pose", f"~/set_pose ignored: {error}")
            self._runtime.warnings.throttled("set_pose", f"~/set_pose ignored: {error}", 1.0)
        return True

    def _override(self, given: Any, to_world: Transform) -> Override:
        position, q = given.pose.position, given.pose.orientation
        pose = Transform((position.x, position.y, position.z), (q.x, q.y, q.z, q.w))
        if not is_rotation(pose.rotation):
            raise InputError("its orientation is not a valid quaternion")
        covariance = np.reshape(given.covariance, (6, 6))
        if to_world != IDENTITY:
            turn = np.kron(np.eye(2), to_world.matrix())
            pose, covariance = to_world.then(pose), turn.dot(covariance).dot(turn.T)
        override = self._family.placed(pose, covariance)
        is_stated = override.covariance is None or override.covariance.any()
        return override if is_stated else self._family.placed(pose, _UNSTATED)


def _at_rest(override: Override, states: tuple[str, ...]) -> Override:
    still = [k for k, name in enumerate(states) if name in NAMES[LINEAR:MAGNETIC]]
    indices, size = (*override.indices, *still), len(override.indices)
    covariance = 1e-6 * np.eye(len(indices))
    covariance[:size, :size] = override.covariance
    return Override(indices, np.pad(override.mean, (0, len(still))), covariance)
