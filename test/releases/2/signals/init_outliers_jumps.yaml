# Fitted by kalman init to signals.csv.
/**:
  ros__parameters:
    model:
      type: constant_velocity           # the simplest that explains the recording
      axes: [range]                     # one for each field
      process_noise: 0.01299            # fitted; higher follows faster, lower is smoother
      lively_factor: 1.139              # in a lively spell, process_noise is this many times larger
      lively_share: 0.001445            # the share of the time that is lively
      lively_duration: 0.2422           # seconds that a spell lasts
    sensors:
      raw:
        fields: [range]                 # what is read
        noise: 0.002283                 # fitted; a variance for each field
        lively_factor: 423.1            # in a lively spell, noise is this many times larger
        false_share: 0.02809            # the share of readings that are false
        leap_rate: 0.1382               # how many times a second the truth leaps
        span: 8.018                     # how widely false readings and leaps land
