"""One test's private ROS graph: a domain, the programs in it, and a probe."""

import sys
from functools import cached_property
from pathlib import Path

from support.domain import Domain
from support.programs import Programs, write_parameters


class Graph(Programs):
    def __init__(self, folder):
        super().__init__(folder)
        self.domain = Domain()
        self.environment["ROS_DOMAIN_ID"] = str(self.domain.id)

    @cached_property
    def probe(self):
        from support.probe import Probe  # needs rclpy

        return Probe(self.domain.id, self.started)

    def filter(self, config=None, *ros_arguments, **options):
        """Start kalman_node. `config` is a dict, YAML text or a Path.

        Options: `name`, `namespace`, `remap` (a dict), `env` and `time_limit`.
        """
        return self._node([], config, ros_arguments, **options)

    def sim(self, config=None, *ros_arguments, **options):
        """Start kalman_sim, with the same arguments as `filter`."""
        return self._node(["sim"], config, ros_arguments, **options)

    def drop_in(self, config=None, *ros_arguments, program="ekf", **options):
        """Start ekf_node or ukf_node, with the same arguments as `filter`."""
        return self._node([program], config, ros_arguments, **options)

    def managed(self, config=None, *ros_arguments, **options):
        """Start kalman_lifecycle_node, with the same arguments as `filter`."""
        return self._node(["lifecycle"], config, ros_arguments, **options)

    def _node(self, which, config, ros_arguments, name=None, namespace=None, remap=None, **options):
        command = [sys.executable, "-m", "kalman_ros.ros.main", *which, "--ros-args"]
        if config is not None:
            if not isinstance(config, Path):
                config = write_parameters(self.folder / f"program{len(self.started)}.yaml", config)
            command += ["--params-file", config]
        for source, target in {"__node": name, "__ns": namespace, **(remap or {})}.items():
            if target is not None:
                command += ["-r", f"{source}:={target}"]
        return self.start(*command, *ros_arguments, **options)

    def close(self):
        try:
            super().close()
            if "probe" in vars(self):
                self.probe.close()
        finally:
            self.domain.release()
