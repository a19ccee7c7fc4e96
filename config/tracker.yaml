# Tracks a point (geometry_msgs/msg/PointStamped), and publishes its position and velocity.
/**:
  ros__parameters:
    publish_rate: 30.0          # predicted to the present, also between measurements
    model:
      type: constant_velocity
      axes: ["x", "y"]          # in quotes, or ROS's parser takes y for `true`
      process_noise: 1.0
    sensors:
      raw:
        fields: [point.x, point.y]
        noise: 0.04
        false_share: 0.01       # outliers: the fraction of wrong detections
        leap_rate: 0.01         # jumps per second, as when the detector changes target
    outputs:
      track:                    # publishes the topic `track`
        type: nav_msgs/msg/Odometry
        frame_id: map
        states: ["x", "y", x_rate, y_rate]
        fields: [pose.pose.position.x, pose.pose.position.y,
                 twist.twist.linear.x, twist.twist.linear.y]
