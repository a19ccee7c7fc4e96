# Dead reckoning from wheel speed and the heading of an IMU that lies on its side.
/**:
  ros__parameters:
    model:
      type: planar
    sensors:
      wheels:
        topic: /husky_velocity_controller/odom
        states: [vx, vy]
      imu:
        topic: /imu/data
        states: [yaw]
        mount: [0.0, -0.3, 0.52, 1.5708, 0.0, -1.5708]
