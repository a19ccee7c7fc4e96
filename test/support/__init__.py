"""Run the real programs over real DDS, and watch them from a probe node.

    def test_first_reading_is_the_estimate(ros, probe):
        from std_msgs.msg import Float64

        node = ros.filter({"model": {...}, "sensors": {"raw": {...}}})  # or YAML text, or a Path
        estimates = probe.record("/kalman/estimate")
        probe.sync("/kalman")
        probe.publisher("/raw", Float64).publish(Float64(data=2.0))
        assert estimates.wait_for(1)[0].data[0] == 2.0
        assert probe.set("/kalman", {"sensors.raw.noise": 4}).successful
        assert node.stop() == 0

This package imports without ROS. Import messages inside tests, so that they skip without it.
"""

from support.domain import Domain, keep_dds_on_localhost
from support.graph import Graph
from support.programs import ROOT, Program, Programs, write_parameters

__all__ = [
    "ROOT",
    "Domain",
    "Graph",
    "Program",
    "Programs",
    "keep_dds_on_localhost",
    "write_parameters",
]
