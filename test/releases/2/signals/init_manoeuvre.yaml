# Fitted by kalman init to signals.csv.
/**:
  ros__parameters:
    model:
      type: constant_velocity           # the simplest that explains the recording
      axes: [value]                     # one for each field
      process_noise: 0.003282           # fitted; higher follows faster, lower is smoother
      lively_factor: 9480.0             # in a lively spell, process_noise is this many times larger
      lively_share: 0.06735             # the share of the time that is lively
      lively_duration: 7.465            # seconds that a spell lasts
    sensors:
      raw:
        fields: [data]                  # what is read
        noise: 0.002276                 # fitted; a variance for each field
        lively_factor: 1.0              # in a lively spell, noise is this many times larger
        false_share: 0.0001104          # the share of readings that are false
        leap_rate: 0.005976             # how many times a second the truth leaps
        span: 2.616                     # how widely false readings and leaps land
