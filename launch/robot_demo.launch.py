"""A simulated robot and a planar filter. Compare the topics truth and kalman/odometry."""

from kalman_ros.ros.launch_demo import demo_description


def generate_launch_description():
    return demo_description("robot.yaml")
