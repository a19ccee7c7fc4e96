# A target seen by a lidar (x, y) and a radar (range, bearing, range rate): a nonlinear measurement.
/**:
  ros__parameters:
    model:
      type: constant_velocity
      axes: ["x", "y"]
      process_noise: 0.45       # an acceleration of variance 9, held for 0.05 s at a time
    sensors:
      lidar:
        fields: ["x", "y"]
        noise: 0.0225
      radar:
        model: kalman_ros:RangeBearingRate
        fields: [range, bearing, range_rate]
        noise: [0.09, 0.0009, 0.09]
