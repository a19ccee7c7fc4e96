"""A simulated IMU and an attitude filter. Compare the topics truth and kalman/imu/filtered."""

from kalman_ros.ros.launch_demo import demo_description


def generate_launch_description():
    return demo_description("attitude.yaml")
