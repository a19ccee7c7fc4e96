"""The nodes. The only package that imports rclpy."""

import importlib.util

from kalman_ros.errors import InputError


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "this needs ROS 2, and rclpy was not found: source your ROS 2 installation, "
            'or install the wheels with pip install ".[ros]" in the checkout'
        )


def reason_of(error: RuntimeError) -> str:
    """The message of an rcl error, without its location in rcl's source."""
    return str(error).partition(", at /")[0]
