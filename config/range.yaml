# A range sensor (sensor_msgs/msg/Range): the distance, and how fast it changes.
/**:
  ros__parameters:
    model:
      type: constant_velocity
      axes: [distance]          # the states are distance and distance_rate
      process_noise: 0.5        # higher follows faster, lower is smoother
    sensors:
      raw:                      # subscribes to the topic `raw`; remap it or set `topic`
        fields: [range]
        noise: 0.01             # a variance: (0.1 m)^2
        false_share: 0.02       # outliers: one measurement in fifty is a stray echo
        leap_rate: 0.05         # jumps per second: something enters the beam every 20 s
