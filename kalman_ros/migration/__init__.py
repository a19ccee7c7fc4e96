"""Turns a robot_localization parameter file into ours. Its defaults are those of release 3.6."""

from kalman_ros.migration.conversion import Conversion, convert, convert_values

__all__ = ["Conversion", "convert", "convert_values"]
