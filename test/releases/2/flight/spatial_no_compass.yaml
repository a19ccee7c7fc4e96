# The heading comes from the fixes, and the datum is the first of them.
/**:
  ros__parameters:
    model: {type: spatial}
    sensors:
      imu: {topic: imu/data_raw, type: sensor_msgs/msg/Imu}
      gnss: {topic: fix, type: sensor_msgs/msg/NavSatFix, states: ["x", "y", "z"]}
