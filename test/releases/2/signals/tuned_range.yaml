# A range sensor (sensor_msgs/msg/Range): the distance, and how fast it changes.
/**:
  ros__parameters:
    model:
      type: constant_velocity
      axes: [distance]          # the states are distance and distance_rate
      process_noise: 0.0129922        # higher follows faster, lower is smoother
      lively_factor: 1.13891
      lively_share: 0.00144545
      lively_duration: 0.242222
    sensors:
      raw:                      # subscribes to the topic `raw`; remap it or set `topic`
        fields: [range]
        noise: 0.00228309             # a variance: (0.1 m)^2
        false_share: 0.0280922       # one reading in fifty is a stray echo
        leap_rate: 0.138152         # about every twenty seconds, something steps into the beam
        lively_factor: 423.068
        span: 8.0176
