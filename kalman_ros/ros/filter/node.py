"""The filter node: wires sources, the estimator and the publishers together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from kalman_ros.config.configuration import configure
from kalman_ros.config.message_checks import check_messages
from kalman_ros.errors import InputError
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import SECOND, Moment, Outcome
from kalman_ros.parameters.table import Values
from kalman_ros.ros.clock import NodeClock
from kalman_ros.ros.filter.diagnostics import Diagnostics
from kalman_ros.ros.filter.estimates import EstimatePublisher
from kalman_ros.ros.filter.log import Warnings
from kalman_ros.ros.filter.qos import Topics
from kalman_ros.ros.filter.source import Source
from kalman_ros.ros.filter.timed_output import TimedOutput
from kalman_ros.ros.parameters import declare

_DISCOVERY_PERIOD = 0.1


class FilterNode(Node):  # type: ignore[misc]
    def __init__(self, name: str, values: Values, **options: Any) -> None:
        self.configuration = configure(values)
        check_messages(self.configuration, live=True)
        super().__init__(name, **options)
        self.failure: InputError | None = None
        self.clock = NodeClock(self)
        self.topics = Topics(self, values)
        self.warnings = Warnings(self.get_logger())
        self.estimator = Estimator(self.configuration.system, on_fused=self._answer)
        self._announced_restarts = 0

        self.add_on_set_parameters_callback(self._follow_sim_time)
        declare(self, self.configuration.declared, self._reconfigure)
        self._estimates = EstimatePublisher(self.topics, self.configuration)
        self.timed_output = TimedOutput(self.clock, self.estimator, self._estimates)
        self.timed_output.follow(self.configuration.settings.general)
        self.world = self.configuration.new_world()
        if self.configuration.settings.is_planar:
            from kalman_ros.ros.filter.body import GroundRobot  # others need not load its messages

            self._estimates.listeners.append(GroundRobot(self).publish)
        self.sources = [Source(self, index) for index in range(len(self.configuration.recipes))]
        self._diagnostics = Diagnostics(self)
        self._discovery = self.clock.steady_timer(_DISCOVERY_PERIOD, self._discover)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_subscription(Float64MultiArray, "~/set_state", self._set_state, 10)

        self.get_logger().info(f"estimating {', '.join(self.estimator.system.model.states)}")
        for warning in self.configuration.warnings():
            self.warnings.once(warning, warning)

    def restart_notice(self) -> str:
        jump = self.estimator.latest_jump / SECOND
        return f"the clock jumped by {jump:+.3f} s: the filter restarted"

    def note_overload(self) -> None:
        self._diagnostics.note_overload()

    def _answer(self, moment: Moment) -> None:
        source = self.sources[moment.reading.source]
        if source.sensor is None:
            return
        source.answer(moment)
        if moment.outcome is not Outcome.OUTLIER:
            self.timed_output.fed_at = moment.reading.arrival
        latest = self.estimator.latest
        if not self.timed_output.is_on and latest.state is not None:
            self._estimates.publish(latest.reading.stamp, latest.state)
        if self.estimator.restarts != self._announced_restarts:
            self._announced_restarts = self.estimator.restarts
            self.warnings.throttled("restart", self.restart_notice(), 1.0)

    def _discover(self) -> None:
        waiting = [source for source in self.sources if not source.kind]
        if not waiting:
            self._discovery.cancel()
        try:
            for source in waiting:
                source.discover()
        except InputError as error:
            self.failure = error

    def _reconfigure(self, values: Values) -> None:
        configuration = self.configuration.changed(values)
        for source in self.sources:
            source.check(configuration)
        self.configuration = configuration
        self.estimator.reconfigure(configuration.system)
        self.timed_output.follow(configuration.settings.general)
        for source in self.sources:
            source.follow(configuration)

    def _follow_sim_time(self, parameters: Sequence[Any]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == "use_sim_time":
                self.clock.simulated = bool(parameter.value)
                self.timed_output.follow(self.configuration.settings.general)
        return SetParametersResult(successful=True)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.estimator.reset(keep_controls=True)
        self.timed_output.forget()
        for source in self.sources:
            source.restart()
        response.success, response.message = True, "the filter starts again at the next reading"
        return response

    def _set_state(self, message: Float64MultiArray) -> None:
        """The states, optionally followed by their covariance row by row."""
        system, data = self.estimator.system, np.array(message.data)
        sizes = {len(system.model.states), system.own_size}
        try:
            n = next((n for n in sorted(sizes, reverse=True) if len(data) in (n, n + n * n)), 0)
            if not n:
                raise InputError(
                    f"found {len(data)} numbers, expected one for each of "
                    f"{', '.join(system.model.states)}, and then optionally their covariance"
                )
            covariance = data[n:].reshape(n, n) if len(data) > n else None
            self.estimator.set_state(checked_override(range(n), data[:n], covariance))
        except InputError as error:
            self.warnings.throttled("set_state", f"~/set_state ignored: {error}", 1.0)
