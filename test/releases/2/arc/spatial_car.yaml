# Wheels that read only the forward speed, so that the body rolls like a car.
/**:
  ros__parameters:
    datum: [48.0, 11.0, 500.0]
    model: {type: spatial, slip: 0.001}
    sensors:
      imu: {topic: imu/data_raw, type: sensor_msgs/msg/Imu}
      wheels: {topic: odom, states: [vx], gate: 0.999}
      gnss: {topic: fix, type: sensor_msgs/msg/NavSatFix, states: ["x", "y", "z"]}
