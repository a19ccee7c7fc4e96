"""One sensor's or control's subscription, and the topics that answer it."""

import functools
import re
from collections import Counter, deque
from typing import Any

from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.advice import advice_on
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import USED, Outcome, Reading, Snapshot
from kalman_ros.fusion.system import Sensor
from kalman_ros.fusion.timing.sampling import as_received
from kalman_ros.messages.channel import AnyChannel
from kalman_ros.messages.types import import_type
from kalman_ros.ros.filter.arrays import ArrayPublisher
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.graph import published_types

RECOVERY = "recovered from divergence: the filter follows this sensor again"
_MOST_WAITING = 5000
"""Bounds the memory of messages that wait for a transform."""


class Subscriber:
    """Feeds one topic to the estimator, and publishes its `filtered` and `innovation` topics."""

    def __init__(self, runtime: Runtime, index: int) -> None:
        self._runtime = runtime
        self.index = index
        self.kind = ""
        """The message type; empty until a publisher shows it."""
        self.subscription: Any = None
        self.heard_at = self.received = 0
        self.depth = 0
        """How many messages its queue holds."""
        self.is_asleep = False
        """True while the inbox takes its messages, which needs its topics to have no listener."""
        self._channel: AnyChannel | None = None
        self._filtered: Any = None
        self._unanswered: Any = None
        self.follow(runtime.configuration)
        runtime.restarters.append(self.restart)
        self._refuse_own_output()
        self.waiting: deque[tuple[bytes, int]] = deque(maxlen=_MOST_WAITING)
        if self.sensor:
            labels = ",".join([*self.settings.labels, "nis", "accepted"])
            publisher = runtime.topics.publisher(
                Float64MultiArray, f"~/{self.sensor.name}/innovation"
            )
            self._innovation = ArrayPublisher(publisher, [(labels, self.sensor.size + 2)])
        if self.settings.type:
            self._subscribe(self.settings.type)

    def check(self, configuration: Configuration) -> None:
        """Raises InputError if a live change cannot work with this source's messages."""
        recipe, channel = configuration.recipes[self.index], self._channel
        switches = recipe.noise is None and self.recipe.noise is not None
        if switches and channel and not channel.reader.layout.variances:
            raise InputError(
                f"{recipe.prefix}noise: {self.kind} has no covariance for these fields; "
                "give a number"
            )

    def follow(self, configuration: Configuration) -> None:
        self.settings = configuration.settings.sources[self.index]
        self.recipe = configuration.recipes[self.index]
        source = configuration.system.sources[self.index]
        self.sensor = source if isinstance(source, Sensor) else None
        if self._channel:
            self._channel.follow(self.recipe)

    def restart(self) -> None:
        if self._channel:
            self._channel.restart()

    def discover(self) -> None:
        """Subscribes, if a publisher has appeared."""
        errors = []
        for kind in published_types(self._runtime.node, self.settings.topic_name):
            try:
                return self._subscribe(kind)
            except InputError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        return None

    def _subscribe(self, kind: str) -> None:
        runtime = self._runtime
        try:
            message_class = import_type(kind)
        except InputError as error:
            raise InputError(f"{self.settings.prefix}type: {error}") from None
        decode = functools.partial(deserialize_message, message_type=message_class)
        self._channel = runtime.configuration.open_channel(
            self.index, message_class(), runtime.world, decode
        )
        self.kind = kind
        if self.sensor:
            self._filtered = runtime.topics.publisher(
                message_class, f"~/{self.sensor.name}/filtered"
            )
        self.subscription = runtime.topics.subscription(
            message_class, self.settings, self._receive, raw=True
        )
        topic, self.depth = self.subscription.topic_name, self.subscription.qos_profile.depth
        runtime.node.get_logger().info(f"{self.settings.name}: reading {topic} ({kind})")

    def _refuse_own_output(self) -> None:
        resolve, output = self._runtime.node.resolve_topic_name, f"~/{self.settings.name}/filtered"
        topic = resolve(self.settings.topic_name)
        if self.sensor and topic == resolve(self._runtime.topics.name(output)):
            raise InputError(
                f"{self.settings.name} would read its own output on {topic}, without end; give "
                "the output a topic of its own"
            )

    def is_listened_to(self) -> bool:
        return bool(
            self.sensor and (self._filtered.get_subscription_count() or self._innovation.wanted())
        )

    def _receive(self, message: bytes) -> None:
        self._runtime.catch_up()
        self.receive(message, self._runtime.clock.now())

    def receive(self, message: bytes, arrival: int) -> None:
        self.heard_at = arrival
        self.received += 1
        if self._runtime.is_frozen or self._runtime.is_paused:
            return
        if self.waiting or not self._take(message, arrival):
            if len(self.waiting) == self.waiting.maxlen:
                self._give_up(self.waiting[0][0])
            self.waiting.append((message, arrival))
            self._runtime.retry_soon(self._retry)

    def _retry(self) -> bool:
        """Takes the messages that waited for TF, and gives True once none is left."""
        if self._runtime.is_paused:
            self.waiting.clear()
        while self.waiting and self._take(*self.waiting[0]):
            self.waiting.popleft()
        return not self.waiting

    def _give_up(self, message: bytes) -> None:
        self._runtime.estimator.drop(self.index, Outcome.WAITING)
        if self._filtered is not None:
            self._filtered.publish(message)

    def _take(self, message: bytes, arrival: int) -> bool:
        """Reads and fuses a message. Gives False if it has to wait for a transform."""
        runtime, channel = self._runtime, self._channel
        assert channel is not None
        wanted = (
            not self.is_asleep
            and self._filtered is not None
            and self._filtered.get_subscription_count()
        )
        try:
            reading = channel.read(message, arrival, wanted)
        except InputError as error:
            runtime.failure = error
            return True
        if isinstance(reading, Reading):
            self._unanswered = reading.message
            outcome = runtime.estimator.add(reading)
        elif reading is Outcome.WAITING:
            return False
        else:
            self._unanswered, outcome = message, runtime.estimator.drop(self.index, reading)
        if wanted and self._unanswered is not None:
            # One message out for each message in: what was not filtered passes as it came.
            self._filtered.publish(message)
        self._unanswered = None
        if outcome is not Outcome.ACCEPTED or channel.reader.stamps.used_arrival:
            self._report(outcome, channel)
        return True

    def _report(self, outcome: Outcome, channel: AnyChannel) -> None:
        name, warnings = self.settings.name, self._runtime.warnings
        if channel.reader.stamps.used_arrival:
            channel.reader.stamps.used_arrival = False
            channel.notices.say(
                "zero stamp",
                "a message has a zero stamp; its time of arrival is used instead. Fix the driver, "
                f"or set {self.settings.prefix}time_source to arrival",
            )
            warnings.once(
                (self.index, "zero stamp"), f"{name}: {channel.notices.texts['zero stamp']}"
            )
        if outcome is Outcome.RECOVERED:
            warnings.throttled((self.index, outcome), f"{name}: {RECOVERY}", 1.0)
        elif outcome is Outcome.WAITING:
            return  # The estimator fuses it at the end of its burst.
        elif outcome not in USED and not self.is_expected(outcome):
            text = f"{name}: dropped a reading ({outcome.value}): {self.advice(outcome)}"
            warnings.throttled((self.index, outcome), text)

    def is_expected(self, reason: Outcome) -> bool:
        """Whether to drop a message for this reason is what the user asked for."""
        by_name = any(re.search(r"\[\s*[^\d\s-]", field) for field in self.settings.fields)
        if reason is Outcome.MISSING and by_name:
            return True  # A second publisher on the topic may send other joints.
        return reason in (Outcome.DISABLED, Outcome.FIRST_POSE, Outcome.OTHER_FRAME)

    def notices(self) -> tuple[Counter[str], dict[str, str]]:
        """How often each kind was said, and its latest text."""
        fusing = self._runtime.estimator.health[self.index].notices
        reading = self._channel.notices if self._channel else Notices()
        return fusing.counts + reading.counts, fusing.texts | reading.texts

    def dropped_fields(self) -> Counter[tuple[str, Outcome]]:
        """Counts, by name and reason, fields dropped from messages that were otherwise used."""
        if self._channel is None:
            return Counter()
        fields, counts = self._channel.reader.recipe.fields, self._channel.reader.dropped_fields
        return Counter({(fields[field], why): n for (field, why), n in counts.items()})

    def advice(self, reason: Outcome) -> str:
        return advice_on(reason, self.settings.prefix, self._runtime.estimator.stepper.failure)

    def answer(self, snapshot: Snapshot) -> None:
        """Publishes what became of a sensor's reading."""
        if self.is_asleep:
            return
        reading, sensor = as_received(snapshot.reading), self.sensor
        assert sensor is not None
        # A reading that was held and proved right later has already been passed on unchanged.
        is_due = reading.message is not None and reading.message is self._unanswered
        measured = is_due and self._runtime.estimator.stepper.as_measured(snapshot)
        if measured and self._channel:
            self._unanswered = None
            self._filtered.publish(self._channel.filtered(reading, *measured))
        if snapshot.outcome is not Outcome.REPEATED and self._innovation.wanted():
            is_accepted = (
                snapshot.outcome in USED and snapshot.outcome is not Outcome.PROBABLE_OUTLIER
            )
            innovation = snapshot.innovation or [0.0] * sensor.size
            self._innovation.publish([*innovation, snapshot.nis, float(is_accepted)])
