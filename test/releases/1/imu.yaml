# Smooths an accelerometer (sensor_msgs/msg/Imu). ~/raw/filtered is a drop-in for the raw topic.
/**:
  ros__parameters:
    model:
      type: random_walk
      axes: [ax, ay, az]
      process_noise: 0.05       # (m/s^2)^2 per second, for each axis
    sensors:
      raw:
        fields: [linear_acceleration.x, linear_acceleration.y, linear_acceleration.z]
        noise: 0.01             # or `message`, if the driver fills in its covariance
