# Dead reckoning in three dimensions, from wheel speed and an IMU that lies on its side.
/**:
  ros__parameters:
    model:
      type: spatial
    sensors:
      wheels:
        topic: /husky_velocity_controller/odom
        states: [vx, vy, vz]
        noise: [0.001, 0.001, 0.001]
      imu:
        topic: /imu/data
        states: [roll, pitch, yaw, roll_rate, pitch_rate, yaw_rate]
        mount: [0.0, -0.3, 0.52, 1.5708, 0.0, -1.5708]
