"""Truth and noisy readings, without ROS.

Nothing here comes from the filter, or one mistake would cancel itself in the tests.
"""
