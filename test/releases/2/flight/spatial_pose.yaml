# A pose alone, with an outlier and a recovery after a jump.
/**:
  ros__parameters:
    model: {type: spatial}
    sensors:
      pose: {states: ["x", "y", "z", roll, pitch, yaw], false_share: 0.01, recover_after: 4}
