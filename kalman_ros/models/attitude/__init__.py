"""The orientation of an IMU."""
