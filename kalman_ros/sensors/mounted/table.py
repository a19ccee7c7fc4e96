"""A mounted sensor whose readings are the rows of a table."""

from kalman_ros.frames.world import World
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Outcome, Reading
from kalman_ros.messages.recipe import Recipe
from kalman_ros.sensors.imu.stationarity import StationarityDetector
from kalman_ros.sensors.mounted.channel import jump_notice, raw_recipe
from kalman_ros.sensors.mounted.conversion import MountedSensor
from kalman_ros.sensors.pose import PoseHistory


class MountedTable:
    """The columns are in the sensor's frame. Read them with `raw_recipe`, and then `convert`."""

    def __init__(self, recipe: Recipe, world: World, notices: Notices) -> None:
        self.raw_recipe, self._recipe, self._notices = raw_recipe(recipe), recipe, notices
        self._sensor, self._history = MountedSensor.of_fields(recipe, world), PoseHistory()
        self._detector = StationarityDetector(recipe.prefix, notices)

    def convert(self, raw: Reading) -> Reading | Outcome:
        reading = self._sensor.convert(raw, self._history).reading
        if self._history.has_jumped:
            self._notices.say("leap", jump_notice(self._recipe))
        if isinstance(reading, Outcome):
            return reading
        stamp, source, values, noise, arrival, model, _ = reading
        if model and model.input:
            model = self._detector.annotated(stamp, values, model, self._recipe.sample_period)
        noise = noise if self._recipe.noise is None else self._recipe.noise
        return Reading(stamp, source, values, noise, arrival, model)
