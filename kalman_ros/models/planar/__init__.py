"""A robot on a plane."""
