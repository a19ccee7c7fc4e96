# A biased accelerometer, a delayed and gated pose, and differential odometry.
/**:
  ros__parameters:
    model: {type: planar}
    sensors:
      imu: {topic: imu/data_raw, states: [yaw_rate, ax, ay], bias_noise: 1.0e-06, bias_variance: 0.01}
      pose: {states: ["x", "y", yaw], gate: 0.999, recover_after: 5, time_offset: -0.01}
      wheels: {topic: odom, states: ["x", "y", yaw], differential: true}
