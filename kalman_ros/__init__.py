"""Kalman filters for any ROS 2 topic. The names below are the public API; they need no ROS."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kalman_ros.core.custom import Model, Observation
    from kalman_ros.core.kalman import Correction, Gaussian, predict, update
    from kalman_ros.core.radar import RangeBearingRate

__version__ = "0.1.0"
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
    "Correction": "kalman",
    "Gaussian": "kalman",
    "Model": "custom",
    "Observation": "custom",
    "RangeBearingRate": "radar",
    "predict": "kalman",
    "update": "kalman",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'kalman_ros' has no attribute '{name}'")
    return getattr(importlib.import_module(f"kalman_ros.core.{_HOMES[name]}"), name)
