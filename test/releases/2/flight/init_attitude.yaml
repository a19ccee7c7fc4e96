# Fitted by kalman init to /imu/data_raw and /imu/mag in flight.
/**:
  ros__parameters:
    model:
      type: attitude
    sensors:
      imu:
        topic: /imu/data_raw
        states: [roll_rate, pitch_rate, yaw_rate, ax, ay, az]
      mag:
        topic: /imu/mag
        states: [mx, my, mz]
