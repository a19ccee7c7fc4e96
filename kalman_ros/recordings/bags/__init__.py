"""Read ROS 1 and ROS 2 bags, whole or cut off, without ROS.

rosbags parses the definitions and decodes the messages. Its readers refuse a file without its
index, or with one odd topic, so the containers are walked here.
"""

from kalman_ros.recordings.bags.bag import Bag
from kalman_ros.recordings.bags.files import is_bag

__all__ = ["Bag", "is_bag"]
