"""What a filter with a pose has beyond any other: `~/set_pose`, and TF in and out."""

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from kalman_ros.core.protocols import Estimate
from kalman_ros.errors import InputError
from kalman_ros.messages.quaternions import is_rotation
from kalman_ros.robots.body import BodyFamily
from kalman_ros.robots.transform import Transform
from kalman_ros.robots.settings import BodySettings
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.transforms import TransformPublisher, follow_static_frames

_UNSTATED = np.diag([0.25] * 3 + [0.07] * 3)
"""For a pose without a covariance: half a metre and 15°, about as well as one can click."""


class Body:
    def __init__(self, runtime: Runtime, family: BodyFamily) -> None:
        self._runtime, self._family = runtime, family
        node, general = runtime.node, runtime.configuration.settings.general
        assert isinstance(general, BodySettings)
        self._frame = general.frames__world
        self._transforms = None
        if general.publish_tf:
            self._transforms = TransformPublisher(
                node, general, runtime.world, lambda text: runtime.warnings.throttled("tf", text)
            )
        is_map = general.publish_tf and general.frames__world != general.frames__odom
        if is_map or runtime.configuration.needs_tf:
            follow_static_frames(node, runtime.world)
        node.create_subscription(PoseWithCovarianceStamped, "~/set_pose", self._set_pose, 10)

    def publish(self, stamp: int, state: Estimate) -> None:
        if self._transforms:
            self._transforms.publish(stamp, self._family.pose(state))

    def _set_pose(self, message: PoseWithCovarianceStamped) -> None:
        position, q = message.pose.pose.position, message.pose.pose.orientation
        covariance = np.reshape(message.pose.covariance, (6, 6))
        pose = Transform((position.x, position.y, position.z), (q.x, q.y, q.z, q.w))
        try:
            if (frame := message.header.frame_id.lstrip("/")) not in ("", self._frame):
                raise InputError(f"it is in the frame {frame}, expected {self._frame}")
            if not is_rotation(pose.rotation):
                raise InputError("its orientation is not a valid quaternion")
            override = self._family.placed(pose, covariance)
            if override.covariance is not None and not override.covariance.any():
                override = self._family.placed(pose, _UNSTATED)
        except InputError as error:
            self._runtime.warnings.throttled("set_pose", f"~/set_pose ignored: {error}", 1.0)
        else:
            self._runtime.estimator.set_state(override)
