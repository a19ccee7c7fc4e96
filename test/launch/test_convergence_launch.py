"""A tuned and a mistuned filter side by side, each from an include of filter.launch.py."""

import unittest

from support import convergence, launching, write_parameters


@launching.launch_test
def generate_test_description():
    ros = launching.LaunchedGraph()
    filters = [
        launching.include(
            "filter.launch.py",
            params_file=str(write_parameters(ros.folder / f"{namespace}.yaml", config)),
            namespace=namespace,
            input_topic="/position",
            output_topic="smooth",
        )
        for namespace, config in convergence.FILTERS.items()
    ]
    simulator = launching.simulator(
        parameters=[convergence.SIMULATOR], remappings=[("raw", "/position")]
    )
    return ros.describe(simulator, *filters)


class TestConvergence(unittest.TestCase):
    @classmethod
    def setUpClass(cls, ros):
        cls.runs = convergence.record_runs(ros.probe)

    def test_tuned_filter_passes_every_check(self):
        for check in convergence.CHECKS:
            check(self.runs["tuned"])

    def test_mistuned_filter_fails_every_check(self):
        for check in convergence.CHECKS:
            convergence.check_fails(check, self.runs["mistuned"])

    def test_topics_are_remapped(self, ros):
        convergence.check_remapping(ros.probe, self.runs)

    def test_new_noise_moves_the_covariance_of_that_filter_only(self, ros):
        convergence.check_new_noise_moves_the_covariance(ros.probe)


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 3)
