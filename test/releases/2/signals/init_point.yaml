# Fitted by kalman init to signals.csv.
/**:
  ros__parameters:
    model:
      type: constant_velocity           # the simplest that explains the recording
      axes: [x, "y"]                    # one for each field
      process_noise: [7.937e-10, 0.009099]  # fitted; higher follows faster, lower is smoother
      lively_factor: [55120000000.0, 4396.0]  # in a lively spell, process_noise is this many times larger
      lively_share: [0.5, 0.5]          # the share of the time that is lively
      lively_duration: [15.06, 15.06]   # seconds that a spell lasts
    sensors:
      raw:
        fields: [point.x, point.y]      # what is read
        noise: [0.04428, 0.04047]       # fitted; a variance for each field
        lively_factor: [1.0, 1.0]       # in a lively spell, noise is this many times larger
        false_share: [0.01368, 0.01277]  # the share of readings that are false
        leap_rate: [0.005976, 0.005976]  # how many times a second the truth leaps
        span: [29.2, 23.72]             # how widely false readings and leaps land
