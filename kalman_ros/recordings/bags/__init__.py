"""Reads ROS 1 and ROS 2 bags, complete or truncated, without ROS.

The rosbags library is not in apt, and it refuses a file that lacks its index or has one unreadable
topic. So this package parses the containers, the definitions and the messages itself.
"""

from kalman_ros.recordings.bags.bag import Bag
from kalman_ros.recordings.bags.files import is_bag

__all__ = ["Bag", "is_bag"]
