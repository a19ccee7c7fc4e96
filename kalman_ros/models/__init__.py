"""Motion models. Each folder with a `family.py` is a family of robots."""
