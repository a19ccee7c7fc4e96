"""The simulator and a filter. Compare the topics raw, truth and filtered."""

from kalman_ros.ros.launch_demo import demo_description


def generate_launch_description():
    return demo_description("demo.yaml", output_topic="filtered")
