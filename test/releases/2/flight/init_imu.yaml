# Fitted by kalman init to /imu/data_raw in flight.
/**:
  ros__parameters:
    model:
      type: constant_acceleration       # the simplest that explains the recording
      axes: [gyro_x, gyro_y, gyro_z, accel_x, accel_y, accel_z]  # one for each field
      process_noise: [0.02341, 0.04107, 0.03995, 0.3897, 6.902, 1.001]  # fitted; higher follows faster, lower is smoother
      lively_factor: [50.15, 31.0, 31.0, 2137.0, 49.5, 256.6]  # in a lively spell, process_noise is this many times larger
      lively_share: [0.5, 0.5, 0.5, 0.01171, 0.5, 0.5]  # the share of the time that is lively
      lively_duration: [12.0, 12.0, 12.0, 0.2065, 12.0, 12.0]  # seconds that a spell lasts
    sensors:
      raw:
        topic: /imu/data_raw            # filtered on ~/raw/filtered
        fields: [angular_velocity.x, angular_velocity.y, angular_velocity.z, linear_acceleration.x, linear_acceleration.y, linear_acceleration.z]  # what is read
        noise: [3.77e-06, 3.387e-06, 3.8e-06, 0.0009985, 0.001097, 0.0008379]  # fitted; a variance for each field
        lively_factor: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]  # in a lively spell, noise is this many times larger
        false_share: [0.0001104, 0.0001104, 0.0001104, 0.0001104, 0.0001104, 0.0001104]  # the share of readings that are false
        leap_rate: [0.0075, 0.0075, 0.0075, 0.0075, 0.0075, 0.0075]  # how many times a second the truth leaps
        span: [0.4724, 0.35, 0.4706, 5.344, 6.863, 2.895]  # how widely false readings and leaps land
