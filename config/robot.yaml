# For robot_demo.launch.py: a robot with wheels, a biased gyro and GNSS, but no compass.
/**/kalman_sim:
  ros__parameters:
    scenario: robot
    datum: [48.0, 11.0, 500.0]
    robot:
      start: [5.0, -3.0, 2.5]     # x, y, yaw; unknown to the filter
    gyro:
      bias: 0.05                  # rad/s
    gnss:
      outage: [40.0, 60.0]        # seconds since the start

/**/kalman:
  ros__parameters:
    datum: [48.0, 11.0, 500.0]    # where x (east) and y (north) are zero
    frames:
      world: map
    model:
      type: planar
      # x, y, yaw, vx, vy, yaw_rate, ax, ay: only the speed and yaw rate change at random
      process_noise: [0.0, 0.0, 0.0, 0.01, 0.0, 0.01, 0.0, 0.0]
    sensors:                      # each reads the topic of its name, and the message's covariance
      wheels:
        type: nav_msgs/msg/Odometry
        states: [vx, yaw_rate]
      gyro:
        type: sensor_msgs/msg/Imu
        states: [yaw_rate]
        bias_noise: 1.0e-10       # adds the state gyro_bias_yaw_rate, nearly constant
        bias_variance: 0.01
      gnss:
        type: sensor_msgs/msg/NavSatFix
        states: ["x", "y"]
