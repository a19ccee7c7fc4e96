# A biased gyro, wheels that slip, and GNSS on a lever arm with outliers and jumps.
/**:
  ros__parameters:
    datum: [48.0, 11.0, 500.0]
    model: {type: planar}
    sensors:
      wheels: {topic: odom, states: [vx, yaw_rate], false_share: 0.01}
      imu: {topic: imu/data_raw, states: [yaw_rate], bias_noise: 1.0e-08}
      gnss:
        topic: antenna/fix
        type: sensor_msgs/msg/NavSatFix
        states: ["x", "y"]
        mount: [0.4, -0.2, 0.8, 0.0, 0.0, 0.0]
        false_share: 0.01
        leap_rate: 0.01
