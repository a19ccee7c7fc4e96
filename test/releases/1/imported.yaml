# Imported /ekf from ekf.yaml. What differs:
# - silent sensors: robot_localization predicts for ever without readings. Here output and TF stop
#   after max_coast (by default 2 s or more); raise it to coast for longer.
# - process_noise_covariance: not given, so model.process_noise has robot_localization's default.
#   Delete it for ours, or fit it with kalman tune.
# - odom0: its poses must be in the world frame; TF does not move them there.
# - rejection thresholds: after a run of outliers the filter follows the sensor again, unless
#   another agrees with the estimate. Set recover_after to 0 to reject for ever, as before.
# - message covariances: robot_localization takes a variance of zero as almost exact. Here a message
#   whose covariance is all zero is refused: give that sensor a noise, one variance per state.
/**:
  ros__parameters:
    publish_rate: 30.0
    publish_tf: false
    frames:
      world: odom
      odom: odom
      base: base_link
    model:
      type: planar
      process_noise: [0.05, 0.05, 0.06, 0.025, 0.025, 0.02, 0.01, 0.01]
    sensors:
      odom0_pose:
        topic: odom
        type: nav_msgs/msg/Odometry
        states: [x, "y"]
      odom0_twist:
        topic: odom
        type: nav_msgs/msg/Odometry
        states: [vx, vy, yaw_rate]
        gate: 0.99998456
