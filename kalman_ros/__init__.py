"""Kalman filters for any ROS 2 topic. The names below are the public API; only the launch
action needs ROS."""

import importlib
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kalman_ros.core.custom import Model, Observation
    from kalman_ros.core.kalman import Correction, Gaussian, predict, update
    from kalman_ros.core.radar import RangeBearingRate
    from kalman_ros.ros.launch_action import KalmanFilter as KalmanFilter

__version__: str
# Without KalmanFilter, so that `import *` works where there is no launch.
__all__ = [
    "Correction",
    "Gaussian",
    "Model",
    "Observation",
    "RangeBearingRate",
    "predict",
    "update",
]

# Loaded on first use, so that the programs can limit BLAS's threads before NumPy starts them.
_HOMES = {
    "Correction": "core.kalman",
    "Gaussian": "core.kalman",
    "KalmanFilter": "ros.launch_action",
    "Model": "core.custom",
    "Observation": "core.custom",
    "RangeBearingRate": "core.radar",
    "predict": "core.kalman",
    "update": "core.kalman",
}


def _version() -> str:
    """It is written in package.xml alone, which an installation has in its metadata."""
    manifest = Path(__file__).resolve().parent.parent / "package.xml"
    if manifest.is_file() and (found := re.search("<version>(.*)</", manifest.read_text("utf-8"))):
        return found[1]
    return str(importlib.import_module("importlib.metadata").version(__name__))


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _version()
    if name not in _HOMES:
        raise AttributeError(f"module 'kalman_ros' has no attribute '{name}'")
    return getattr(importlib.import_module(f"kalman_ros.{_HOMES[name]}"), name)
