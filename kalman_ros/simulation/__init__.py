"""Ground truth and noisy measurements, without ROS.

No code is shared with the filter, because a shared mistake would cancel out in the tests.
"""
