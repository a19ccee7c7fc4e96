"""What a planar filter has beyond any other: `~/set_pose`, and TF in and out."""

from typing import TYPE_CHECKING

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from kalman_ros.core.protocols import Estimate
from kalman_ros.errors import InputError
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.messages.quaternions import euler_angles, is_rotation, quaternion_of
from kalman_ros.robots.frames import Transform
from kalman_ros.robots.planar.model import YAW, X, Y
from kalman_ros.ros.transforms import TransformPublisher, follow_static_frames

if TYPE_CHECKING:
    from kalman_ros.ros.filter.node import FilterNode

_PLANAR_AXES = np.ix_((0, 1, 5), (0, 1, 5))
_UNSTATED = np.diag([0.25, 0.25, 0.07])
"""For a pose without a covariance: half a metre and 15°, about as well as one can click."""


class GroundRobot:
    def __init__(self, node: "FilterNode") -> None:
        self._node = node
        general = node.configuration.settings.general
        self._frame = general.frames__world
        self._transforms = None
        if general.publish_tf:
            self._transforms = TransformPublisher(
                node, general, node.world, lambda text: node.warnings.throttled("tf", text)
            )
        is_map = general.publish_tf and general.frames__world != general.frames__odom
        if is_map or node.configuration.needs_static_frames:
            follow_static_frames(node, node.world)
        node.create_subscription(PoseWithCovarianceStamped, "~/set_pose", self._set_pose, 10)

    def publish(self, stamp: int, state: Estimate) -> None:
        if self._transforms:
            x, y, yaw = state.mean[:3].tolist()
            self._transforms.publish(stamp, Transform((x, y, 0.0), quaternion_of(0, 0, yaw)))

    def _set_pose(self, message: PoseWithCovarianceStamped) -> None:
        position, q = message.pose.pose.position, message.pose.pose.orientation
        covariance = np.reshape(message.pose.covariance, (6, 6))[_PLANAR_AXES]
        try:
            if (frame := message.header.frame_id.lstrip("/")) not in ("", self._frame):
                raise InputError(f"it is in the frame {frame}, expected {self._frame}")
            if not is_rotation((q.x, q.y, q.z, q.w)):
                raise InputError("its orientation is not a valid quaternion")
            pose = np.array([position.x, position.y, euler_angles((q.x, q.y, q.z, q.w))[2]])
            override = checked_override(
                (X, Y, YAW), pose, covariance if covariance.any() else _UNSTATED
            )
        except InputError as error:
            self._node.warnings.throttled("set_pose", f"~/set_pose ignored: {error}", 1.0)
        else:
            self._node.estimator.set_state(override)
