"""Measures kalman_ros beside its peers in one run, and prints the ratios."""

import argparse
import importlib
import os
import platform

from kalman_ros.threads import limit_blas_threads

SECTIONS = ("nodes", "robots", "inertial", "steps", "recording", "fitting")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SECTIONS, action="append")
    chosen = parser.parse_args().only or SECTIONS
    limit_blas_threads()  # for the peers too
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}\n")
    for name in chosen:
        importlib.import_module(name).run()
