"""Message to reading, and estimate to message, on the objects of rclpy and rosbags alike."""
