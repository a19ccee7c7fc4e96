# For drone_demo.launch.py: a multirotor with an IMU, magnetometer, GNSS, barometer and range finder.
/**/kalman_sim:
  ros__parameters:
    scenario: flight
    datum: [48.0, 11.0, 500.0]
    flight:
      position: [5.0, -3.0, 2.0]  # both are unknown to the filter
      attitude: [0.0, 0.0, 2.5]

/**/kalman:
  ros__parameters:
    datum: [48.0, 11.0, 500.0]    # where x (east), y (north) and z (up) are zero
    publish_rate: 50.0
    frames:
      world: map
    model:
      type: spatial
    sensors:                      # each uses its message's covariance
      imu: {topic: imu/data_raw, type: sensor_msgs/msg/Imu}
      mag: {topic: imu/mag, type: sensor_msgs/msg/MagneticField}
      gnss: {topic: fix, type: sensor_msgs/msg/NavSatFix, states: ["x", "y", "z"]}
      baro: {topic: pressure, type: sensor_msgs/msg/FluidPressure, states: ["z"]}
      range: {topic: range, type: sensor_msgs/msg/Range, states: ["z"]}
