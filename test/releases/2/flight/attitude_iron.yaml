# A magnetometer with a declination, and hard and soft iron.
/**:
  ros__parameters:
    model: {type: attitude, declination: 0.1}
    sensors:
      imu: {topic: imu/data_raw, type: sensor_msgs/msg/Imu}
      mag:
        topic: imu/mag
        type: sensor_msgs/msg/MagneticField
        hard_iron: [1.0e-06, -5.0e-07, 0.0]
        soft_iron: "1.02 0.01 0; 0.01 0.98 0; 0 0 1"
