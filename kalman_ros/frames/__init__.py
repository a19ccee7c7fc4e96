"""Coordinate frames: transforms, the TF tree, and where the map lies on the Earth."""
