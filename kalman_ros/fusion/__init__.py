"""Readings in, estimates out: time, history, gating, health. No ROS, clock or logging."""
