"""Wires sources, the estimator and the publishers together, on a node."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.message_checks import check_messages
from kalman_ros.errors import InputError
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import Outcome, Snapshot
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.parameters.table import Values
from kalman_ros.ros.filter.diagnostics import Diagnostics
from kalman_ros.ros.filter.estimates import EstimatePublisher
from kalman_ros.ros.filter.inbox import Inbox
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.filter.source import Subscriber
from kalman_ros.ros.filter.timed_output import TimedOutput
from kalman_ros.ros.parameters import declare

_DISCOVERY_PERIOD = 0.1


def checked(values: Values) -> Configuration:
    configuration = configure(values)
    check_messages(configuration, live=True)
    return configuration


class Filter:
    """One running filter with all its topics and services, on a plain or a managed node."""

    def __init__(
        self,
        node: Node,
        configuration: Configuration,
        topics: Mapping[str, str],
        *,
        is_managed: bool = False,
    ) -> None:
        self.runtime = runtime = Runtime(node, configuration, topics)
        runtime.is_active = not is_managed
        self.estimator = runtime.estimator
        self.estimator.on_fused = self._answer
        self._announced_restarts = 0

        node.add_on_set_parameters_callback(self._follow_sim_time)
        declare(node, configuration.declared, self._reconfigure, is_final=not is_managed)
        self._estimates = EstimatePublisher(runtime.topics, configuration, self.estimator)
        self.timed_output = TimedOutput(runtime, self._estimates)
        self.body: Any = None
        self.timed_output.follow(configuration.settings.general)
        if isinstance(configuration.family, BodyFamily):
            from kalman_ros.ros.filter.body import Body  # Its message types are slow to load.

            self.body = Body(runtime, configuration.family)
            self._estimates.listeners.append(self.body.publish)
        self.sources = [Subscriber(runtime, index) for index in range(len(configuration.recipes))]
        self._inbox = Inbox(runtime, self.sources)
        self.timed_output.before_tick = self._inbox.tick
        self._diagnostics = Diagnostics(runtime, self.sources, self.timed_output)
        self._inbox.on_overload = self.note_overload
        self._discovery = runtime.clock.steady_timer(_DISCOVERY_PERIOD, self._discover)
        node.create_service(Trigger, "~/reset", self._reset)
        node.create_subscription(Float64MultiArray, "~/set_state", self._set_state, 10)

        node.get_logger().info(f"estimating {', '.join(self.estimator.system.names)}")
        for warning in configuration.warnings():
            runtime.warnings.once(warning, warning)

    def close(self) -> None:
        self._inbox.close()

    def poll(self) -> tuple[float, bool]:
        """Gives the seconds until the next call, and whether every subscription is asleep."""
        if self._inbox.saw_disorder:
            self._inbox.sweep()
        return self.timed_output.poll(), self._inbox.is_asleep

    def note_overload(self) -> None:
        self._diagnostics.note_overload()

    def _answer(self, snapshot: Snapshot) -> None:
        source, latest = self.sources[snapshot.reading.source], self.estimator.latest
        if snapshot is not latest:
            self._inbox.saw_disorder = True
        if source.sensor is None:
            return
        source.answer(snapshot)
        if snapshot.outcome is not Outcome.OUTLIER:
            self.timed_output.fed_at = snapshot.reading.arrival
        if not self.timed_output.is_on and latest.state is not None:
            self._estimates.publish(latest.reading.stamp, latest.state)
        if self.estimator.restarts != self._announced_restarts:
            self._announced_restarts = self.estimator.restarts
            self.runtime.warnings.throttled("restart", self.runtime.restart_notice(), 1.0)

    def _discover(self) -> None:
        waiting = [source for source in self.sources if not source.kind]
        receivers = [source.recipe for source in self.sources if source.kind.endswith("/NavSatFix")]
        if self.body and receivers:
            self.body.serve_geography(receivers)
        if not waiting:
            self._discovery.cancel()
        try:
            for source in waiting:
                source.discover()
        except InputError as error:
            self.runtime.failure = error

    def _reconfigure(self, values: Values) -> None:
        configuration = self.runtime.configuration.changed(values)
        for source in self.sources:
            source.check(configuration)
        self._inbox.wake_all()
        self.runtime.configuration = configuration
        self.estimator.reconfigure(configuration.system)
        self.timed_output.follow(configuration.settings.general)
        for source in self.sources:
            source.follow(configuration)

    def _follow_sim_time(self, parameters: Sequence[Any]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == "use_sim_time":
                self._inbox.wake_all()
                self.runtime.clock.simulated = bool(parameter.value)
                self.timed_output.follow(self.runtime.configuration.settings.general)
        return SetParametersResult(successful=True)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.runtime.reset()
        response.success, response.message = True, "the filter starts again at the next reading"
        return response

    def _set_state(self, message: Float64MultiArray) -> None:
        """Takes the states, optionally followed by their covariance row by row."""
        self._inbox.drain()
        system, data = self.estimator.system, np.array(message.data)
        sizes = {len(system.names), len(system.names) - (system.size - system.motion_size)}
        try:
            n = next((n for n in sorted(sizes, reverse=True) if len(data) in (n, n + n * n)), 0)
            if not n:
                raise InputError(
                    f"found {len(data)} numbers, expected one for each of "
                    f"{', '.join(system.names)}, and then optionally their covariance"
                )
            covariance = data[n:].reshape(n, n) if len(data) > n else None
            self.estimator.set_state(checked_override(range(n), data[:n], covariance))
        except InputError as error:
            self.runtime.warnings.throttled("set_state", f"~/set_state ignored: {error}", 1.0)
