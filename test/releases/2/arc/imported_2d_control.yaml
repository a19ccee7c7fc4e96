# Imported /ekf_filter_node from ekf.yaml. What differs:
# - late readings: are fused at their own time, within history (by default 1 s).
# - faults: a NaN or a negative variance is dropped, a clock jump is followed within three readings,
#   and a frame that TF lacks is taken to be the base; /diagnostics names each.
# - rejection thresholds: after a run of outliers the filter follows the sensor again, unless
#   another agrees with the estimate. Set recover_after to 0 to reject for ever, as before.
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
      type: planar
      commanded: [vx, yaw_rate]
      acceleration_limits: [1.3, 3.4]
      deceleration_limits: [1.3, 4.5]
      acceleration_gains: [1.0, 1.0]
      deceleration_gains: [1.0, 1.0]
      process_noise: [0.05, 0.05, 0.06, 0.025, 0.025, 0.02, 0.01, 0.01]
      initial_covariance: [1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09, 1.0e-09]
      noise_by_speed: true
    controls:
      command:
        topic: cmd_vel
        type: geometry_msgs/msg/TwistStamped
        fields: [twist.linear.x, twist.angular.z]
        timeout: 0.2
    sensors:
      odom0:
        topic: odom
        type: nav_msgs/msg/Odometry
        fallback_noise: 1.0e-09
        states: [x, "y", yaw]
        differential: true
        differential_noise: drifting
      pose0:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        fallback_noise: 1.0e-09
        states: [x, "y", yaw]
        gate: 0.99998456
