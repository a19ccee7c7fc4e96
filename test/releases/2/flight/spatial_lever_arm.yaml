# GNSS on a lever arm, with outliers and jumps, a barometer and a magnetometer.
/**:
  ros__parameters:
    datum: [48.0, 11.0, 500.0]
    model: {type: spatial}
    sensors:
      imu: {topic: imu/data_raw, type: sensor_msgs/msg/Imu}
      mag: {topic: imu/mag, type: sensor_msgs/msg/MagneticField}
      baro: {topic: pressure, type: sensor_msgs/msg/FluidPressure, states: ["z"]}
      gnss:
        topic: antenna/fix
        type: sensor_msgs/msg/NavSatFix
        states: ["x", "y", "z"]
        mount: [0.4, -0.2, 0.8, 0.0, 0.0, 0.0]
        false_share: 0.01
        leap_rate: 0.01
