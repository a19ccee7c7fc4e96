# Fitted by kalman init to readings.csv.
/**:
  ros__parameters:
    model:
      type: constant_velocity           # the simplest that explains the recording
      axes: [range, x]                  # one for each field
      process_noise: [0.1708, 0.1726]   # fitted; higher follows faster, lower is smoother
    sensors:
      raw:
        fields: [range, x]              # what is read
        noise: [0.002183, 0.01193]      # fitted; a variance for each field
        gate: 0.999                     # the share of good readings that pass the outlier test
