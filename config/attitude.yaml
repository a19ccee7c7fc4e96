# For attitude_demo.launch.py: the orientation of an IMU with a biased gyro, and a magnetometer.
/**/kalman_sim:
  ros__parameters:
    scenario: flight
    flight:
      attitude: [0.1, -0.1, 2.5]  # roll, pitch, yaw; unknown to the filter
      translation: 0.0            # turns on the spot
    gyro:
      scale: [1.02, 0.98, 1.02]   # scale errors of an uncalibrated consumer gyro
    gnss: {rate: 0.0}
    pressure: {rate: 0.0}
    range: {rate: 0.0}

/**/kalman:
  ros__parameters:
    model:
      type: attitude
      declination: 0.0            # rad by which magnetic north lies east of true north
    sensors:
      imu: {topic: imu/data_raw, type: sensor_msgs/msg/Imu}
      mag: {topic: imu/mag, type: sensor_msgs/msg/MagneticField}   # optional
