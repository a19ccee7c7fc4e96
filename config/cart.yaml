# A cart of 2 kg with friction, pushed by a known force. Both topics are std_msgs/msg/Float64.
/**:
  ros__parameters:
    model:
      type: continuous          # dx/dt = A x + B u
      states: [position, velocity]
      dynamics: "0 1; 0 -0.4"
      control_input: [0.0, 0.5]
      process_noise: [0.0, 0.01]  # unmodelled forces
    controls:
      force:
        fields: [data]
        timeout: 0.5            # with no command for this long, the force is zero
    sensors:
      raw:
        fields: [data]
        states: [position]
        noise: 0.01
    outputs:
      velocity:
        type: std_msgs/msg/Float64
        fields: [data]
        states: [velocity]
