/**:
  ros__parameters:
    datum: [48.0, 11.0, 500.0]
    model:
      type: planar
      process_noise: [0.000141489, 0.000285841, 1.59169e-07, 0.209962, 8.17729e-05, 0.00102659, 0.0, 0.0]
    sensors:
      wheels:
        topic: odom
        states: [yaw_rate]
        noise: 0.000305159
      imu:
        topic: imu/data
        states: [yaw]
        mount: [0.0, 0.0, 0.0, 1.5708, 0.0, -1.5708]
        noise: 0.000118555
      gnss:
        topic: fix
        states: ["x", "y"]
        noise: [0.0773044, 0.109019]
