# For demo.launch.py: a point drifts along a line, and a noisy sensor reads its position.
/**/kalman_sim:
  ros__parameters:
    type: geometry_msgs/msg/PointStamped
    seed: 1
    rate: 50.0
    noise: 0.09               # a variance: the standard deviation is 0.3 m
    signal:
      type: constant_velocity
      slope: 0.0
      process_noise: 0.5      # random acceleration

# The filter is given the true process and measurement noise, so it is optimal.
/**/kalman:
  ros__parameters:
    model:
      type: constant_velocity
      axes: [x]
      process_noise: 0.5
    sensors:
      raw:
        type: geometry_msgs/msg/PointStamped
        fields: [point.x]
        noise: 0.09
