"""Entry points of the nodes. ROS and NumPy are imported late, and only the parts needed."""

import signal
import sys
from collections.abc import Callable
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.ros import require_ros
from kalman_ros.threads import limit_blas_threads


def filter_main() -> int:
    return _main("kalman", _filter_node)


def lifecycle_main() -> int:
    return _main("kalman", _managed_node)


def ekf_main() -> int:
    return _main("ekf_filter_node", _drop_in_node)


def ukf_main() -> int:
    return _main("ukf_filter_node", _drop_in_node)


def sim_main() -> int:
    return _main("kalman_sim", _sim_node)


def _filter_node() -> Any:
    from kalman_ros.ros.filter.node import FilterNode

    return FilterNode


def _managed_node() -> Any:
    from kalman_ros.ros.filter.lifecycle import ManagedFilterNode

    return ManagedFilterNode


def _drop_in_node() -> Any:
    from kalman_ros.ros.filter.drop_in import DropInNode

    return DropInNode


def _sim_node() -> Any:
    from kalman_ros.ros.simulator.node import SimNode

    return SimNode


def _main(default_name: str, load_node: Callable[[], Any]) -> int:
    # Set a flag instead of raising, because a signal may also arrive during start-up or shutdown.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    limit_blas_threads()
    try:
        require_ros()
        from kalman_ros.ros.program import run

        run(load_node(), default_name, sys.argv[1:], stopped=lambda: bool(signals))
    except InputError as error:
        print(f"{default_name}: {error}", file=sys.stderr)
        return 2
    finally:
        # Python restores the default handlers as it exits; a second signal must not kill it then.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


if __name__ == "__main__":
    mains = {"sim": sim_main, "ekf": ekf_main, "ukf": ukf_main, "lifecycle": lifecycle_main}
    sys.exit(mains[sys.argv.pop(1)]() if sys.argv[1:2] and sys.argv[1] in mains else filter_main())
