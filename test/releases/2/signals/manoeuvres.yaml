# A manoeuvre mode, and a gated angle in degrees.
/**:
  ros__parameters:
    model:
      type: constant_velocity
      axes: [swing, heading]
      angles: [heading]
      process_noise: [0.01, 0.001]
      lively_factor: [1000.0, 1.0]
      lively_share: 0.1
    sensors:
      raw: {fields: [data], states: [swing], noise: 0.0025}
      compass: {fields: [heading], states: [heading], wrap: [0, 360], scale: 0.01745329252, noise: 0.0012, gate: 0.99}
