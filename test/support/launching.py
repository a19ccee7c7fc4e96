"""Shared by the launch tests. Importing it skips a test file where there is no launch."""

import shutil
import tempfile

import pytest

from support.graph import Graph

REASON = "needs ROS 2's launch_testing"
ament_index = pytest.importorskip("ament_index_python", reason=REASON)
launch_testing = pytest.importorskip("launch_testing", reason=REASON)

from launch.launch_description_sources import PythonLaunchDescriptionSource  # noqa: E402
from launch_ros.actions import Node  # noqa: E402
from launch_testing.actions import ReadyToTest  # noqa: E402

from launch import LaunchDescription, actions  # noqa: E402

after_shutdown = launch_testing.post_shutdown_test()

# A launch that raises abandons its processes, which would haunt the next test in their domain.
DIE_WITH_PARENT = "setpriv --pdeathsig KILL" if shutil.which("setpriv") else ""
TIME_LIMITED = f"{DIE_WITH_PARENT} timeout --foreground --signal KILL 240 {DIE_WITH_PARENT}"


def launch_test(generate_test_description):
    is_built = "kalman_ros" in ament_index.get_packages_with_prefixes()
    reason = "build kalman_ros with colcon and source the workspace"
    marked = pytest.mark.skipif(not is_built, reason=reason)(generate_test_description)
    return pytest.mark.launch_test(marked)


class LaunchedGraph(Graph):
    """A domain and a probe, for programs that launch starts from the installed package."""

    def __init__(self):
        self._temporary = tempfile.TemporaryDirectory()
        super().__init__(self._temporary.name)

    def describe(self, *entities):
        """What generate_test_description returns; tests get this graph as their `ros` argument."""
        domain = actions.SetEnvironmentVariable("ROS_DOMAIN_ID", str(self.domain.id))
        prefix = actions.SetLaunchConfiguration("launch-prefix", TIME_LIMITED)
        scoped = actions.GroupAction([domain, prefix, *entities])
        return LaunchDescription([scoped, ReadyToTest()]), {"ros": self}

    def close(self):
        super().close()
        self._temporary.cleanup()


def include(launch_file, **arguments):
    share = ament_index.get_package_share_directory("kalman_ros")
    source = PythonLaunchDescriptionSource(f"{share}/launch/{launch_file}")
    return actions.IncludeLaunchDescription(source, launch_arguments=list(arguments.items()))


def simulator(**options):
    return Node(package="kalman_ros", executable="kalman_sim", **options)


def check_clean_exits(proc_info, count):
    assert [process.returncode for process in proc_info] == [0] * count
