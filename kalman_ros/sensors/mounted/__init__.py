"""Sensors on a robot: from a message in the sensor's frame to a measurement of the base."""
