"""A DDS domain that no other test on this machine uses, whichever pytest run it belongs to."""

import fcntl
import os
import tempfile
from pathlib import Path

# Both ranges keep clear of Linux's ephemeral ports. People rarely pick the high one.
CANDIDATES = (*range(215, 232), *range(101, 50, -1))


def keep_dds_on_localhost():
    """Apply to this process and to all that it starts."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class Domain:
    """Held by a file lock, which the kernel frees however the test ends."""

    def __init__(self):
        for candidate in CANDIDATES:
            if str(candidate) == os.environ.get("ROS_DOMAIN_ID"):
                continue  # the developer's own robot
            path = Path(tempfile.gettempdir()) / f"kalman-test-domain-{candidate}.lock"
            try:
                lock = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
            except PermissionError:
                continue  # another user's
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
                continue
            self.id, self._lock = candidate, lock
            return
        raise RuntimeError(f"all {len(CANDIDATES)} test domains are taken: run fewer tests at once")

    def release(self):
        os.close(self._lock)
