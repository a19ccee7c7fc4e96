"""Read ROS 1 and ROS 2 bags, whole or cut off, without ROS.

apt has no rosbags, and its readers refuse a file without its index or with one odd topic. So the
containers, the definitions and the messages are all read here.
"""

from kalman_ros.recordings.bags.bag import Bag
from kalman_ros.recordings.bags.files import is_bag

__all__ = ["Bag", "is_bag"]
