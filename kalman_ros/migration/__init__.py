"""Converts a robot_localization parameter file, assuming the defaults of its release 3.6."""

from kalman_ros.migration.conversion import Conversion, convert, convert_values

__all__ = ["Conversion", "convert", "convert_values"]
