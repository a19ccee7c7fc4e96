"""An IMU whose samples are integrated: they are inputs of the model, not measurements."""
