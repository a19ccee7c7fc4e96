"""robot_localization's way to select states."""

ORDER = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az"


def flags(chosen):
    return [name in chosen.split() for name in ORDER.split()]
