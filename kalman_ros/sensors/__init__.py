"""The kinds of sensor, and the errors that any of them can have."""
