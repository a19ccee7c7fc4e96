"""What the parts of one running filter share."""

from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.frames.world import WAIT_FOR_FRAME
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import SECOND
from kalman_ros.ros.clock import NodeClock
from kalman_ros.ros.filter.log import Warnings
from kalman_ros.ros.filter.qos import Topics

_RETRY_PERIOD = 0.02


class Runtime:
    """The node, the configuration, the estimator and the run state of one filter."""

    def __init__(self, node: Node, configuration: Configuration, topics: Mapping[str, str]) -> None:
        self.node, self.configuration = node, configuration
        self.clock = NodeClock(node)
        self.topics = Topics(node, configuration.values, topics)
        self.warnings = Warnings(node.get_logger())
        self.notices = Notices()
        self.estimator = Estimator(configuration.system)
        self.world = configuration.new_world()
        self.failure: InputError | None = None
        """A mistake that shows only while the filter runs, and ends it."""
        self.is_active = True
        """False while a managed node is inactive: it then reads and publishes nothing."""
        self.is_frozen = False
        """While True, readings are ignored and the estimate is published unchanged."""
        self.catch_up: Callable[[], None] = lambda: None
        """Fuses the messages that wait for the next tick, before a command takes effect."""
        self.restarters: list[Callable[[], None]] = []
        """Called at a reset, so that each part forgets earlier messages."""
        self._waiting: dict[Callable[[], bool], None] = {}
        self._timer: Any = None

    @property
    def is_paused(self) -> bool:
        return not self.is_active or self.configuration.settings.general.paused

    def reset(self) -> None:
        self.catch_up()
        self.estimator.reset(keep_controls=True)
        self.world.plane.reset()
        self.restart_parts()

    def restart_parts(self) -> None:
        for restart in self.restarters:
            restart()

    def freeze(self, is_frozen: bool) -> None:
        self.catch_up()
        if self.is_frozen and self.estimator.timeline.newest is not None:
            self.estimator.skip_to(self.estimator.timeline.present(self.clock.now()))
        self.is_frozen = is_frozen

    def retry_soon(self, attempt: Callable[[], bool]) -> None:
        """Repeats an attempt until it gives True. Meanwhile the estimator keeps more history."""
        if not self._waiting:
            self.estimator.extend_history(WAIT_FOR_FRAME)
            self._timer = self._timer or self.clock.steady_timer(_RETRY_PERIOD, self._retry)
            self._timer.reset()
        self._waiting[attempt] = None

    def _retry(self) -> None:
        self._waiting = {attempt: None for attempt in self._waiting if not attempt()}
        if not self._waiting:
            self.estimator.extend_history(0)
            self._timer.cancel()

    def restart_notice(self) -> str:
        jump = self.estimator.latest_jump / SECOND
        result = "restarted" if self.configuration.system.restarts_on_jump else "went on from there"
        return f"the clock jumped by {jump:+.3f} s: the filter {result}"
