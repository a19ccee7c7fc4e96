# Imported /ekf_filter_node from ekf.yaml. What differs:
# - late readings: are fused at their own time, within history (by default 1 s).
# - faults: a NaN or a negative variance is dropped, a clock jump is followed within three readings,
#   and a frame that TF lacks is taken to be the base; /diagnostics names each.
/**:
  ros__parameters:
    publish_rate: 30.0
    max_coast: 1000000000.0
    predict_after: 0.0333333
    restart_on_jump: false
    publish_tf: true
    frames:
      world: odom
      odom: odom
      base: base_link
    set_pose_stops: true
    model:
      type: spatial
      process_noise: [0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02, 0.01, 0.01, 0.015]
      initial_covariance: [1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09]
    sensors:
      odom0:
        topic: odom
        type: nav_msgs/msg/Odometry
        fallback_noise: 1.0e-09
        states: [vx, vy, vz]
      imu0:
        topic: imu/data_raw
        type: sensor_msgs/msg/Imu
        fallback_noise: 1.0e-09
        states: [roll, pitch, yaw, roll_rate, pitch_rate, yaw_rate, ax, ay, az]
        remove_gravity: true
        integrate: false
