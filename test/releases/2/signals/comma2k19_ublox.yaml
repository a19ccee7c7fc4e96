# A car's wheel speed, gyro and GNSS, each from its own CSV file. There is no compass.
/**:
  ros__parameters:
    model:
      type: planar
    sensors:
      odometry:
        fields: [v]
        states: [vx]
        noise: 0.01
      imu:
        fields: [wz]
        states: [yaw_rate]
        noise: 0.0001
      gnss:
        fields: ["x", "y"]
        states: ["x", "y"]
        noise: 4.0
