# An IMU alone, on its side.
/**:
  ros__parameters:
    model: {type: attitude}
    sensors:
      imu: {topic: imu/data, type: sensor_msgs/msg/Imu, mount: [0.0, 0.0, 0.0, 1.5708, 0.0, -1.5708]}
