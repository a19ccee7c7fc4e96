"""The launch action: `KalmanFilter` in Python, and `kalman_filter` in XML and YAML."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, List  # noqa: UP035 (launch compares types with typing.List)

from launch.action import Action
from launch.frontend import Entity, expose_action
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.descriptions import ParameterFile

from kalman_ros.config.files import read_sections
from kalman_ros.errors import InputError

_TEXTS = (
    "name",
    "namespace",
    "sensor",
    "input_topic",
    "output_topic",
    "use_sim_time",
    "log_level",
    "managed",
    "autostart",
)


@expose_action("kalman_filter")
class KalmanFilter(Action):  # type: ignore[misc]
    """Starts one filter. Any text may be a substitution, and an empty one means unset.

    `params_file` is a path or a `ParameterFile`. `parameters` override the file, and other
    keywords go to launch_ros's `Node`. With `managed` it is a lifecycle node, and with
    `autostart` one that configures and activates itself.
    """

    def __init__(
        self,
        *,
        params_file: Any,
        name: Any = "kalman",
        namespace: Any = "",
        sensor: Any = "raw",
        input_topic: Any = "",
        output_topic: Any = "",
        use_sim_time: Any = "",
        log_level: Any = "",
        managed: Any = "",
        autostart: Any = "",
        remappings: Iterable[tuple[Any, Any]] | None = None,
        parameters: Iterable[Any] | None = None,
        condition: Any = None,
        **node_options: Any,
    ) -> None:
        super().__init__(condition=condition)
        self._params_file = (
            params_file if isinstance(params_file, ParameterFile) else _substitutions(params_file)
        )
        texts = (
            name,
            namespace,
            sensor,
            input_topic,
            output_topic,
            use_sim_time,
            log_level,
            managed,
            autostart,
        )
        self._texts = dict(zip(_TEXTS, map(_substitutions, texts), strict=True))
        self._remappings, self._parameters = list(remappings or ()), list(parameters or ())
        self._node_options = node_options

    @classmethod
    def parse(cls, entity: Any, parser: Any) -> tuple[type, dict[str, Any]]:
        _, options = super().parse(entity, parser)
        for key in ("params_file", *_TEXTS):
            value = entity.get_attr(key, data_type=None, optional=key != "params_file")
            if value is not None:
                options[key] = parser.parse_substitution(str(value))
        remaps, parameters = (
            entity.get_attr(key, data_type=List[Entity], optional=True) or []  # noqa: UP006
            for key in ("remap", "param")
        )
        options["parameters"] = Node.parse_nested_parameters(parameters, parser)
        options["remappings"] = [
            tuple(parser.parse_substitution(remap.get_attr(end)) for end in ("from", "to"))
            for remap in remaps
        ]
        return cls, options

    def execute(self, context: Any) -> list[Any]:
        given = {key: perform_substitutions(context, text) for key, text in self._texts.items()}
        params_file = self._params_file
        if not isinstance(params_file, ParameterFile):
            params_file = ParameterFile(
                Path(perform_substitutions(context, params_file)).expanduser()
            )
        path = params_file.evaluate(context)
        if not path.is_file():  # launch_ros would only warn
            raise FileNotFoundError(f"params_file: there is no file {path.absolute()}")

        sensor, overrides, remappings = given["sensor"], {}, []
        if (given["input_topic"] or given["output_topic"]) and not self._parameters:
            sensor = _sensor_meant(sensor, path)
        if given["use_sim_time"]:
            overrides["use_sim_time"] = given["use_sim_time"]
        if given["input_topic"]:
            # Setting the topic first makes the rule match, whichever topic the file names.
            overrides[f"sensors.{sensor}.topic"] = sensor
            remappings.append((sensor, given["input_topic"]))
        if given["output_topic"]:
            remappings.append((f"~/{sensor}/filtered", given["output_topic"]))
        autostart = _is_true(given["autostart"])
        overrides.update({"autostart_node": "true"} if autostart else {})
        is_managed = autostart or _is_true(given["managed"])
        options = {"output": "screen", **self._node_options}
        if given["log_level"]:
            level = ["--log-level", given["log_level"]]
            options["ros_arguments"] = [*level, *options.get("ros_arguments", ())]
        node = Node(
            package="kalman_ros",
            executable="kalman_lifecycle_node" if is_managed else "kalman_node",
            name=given["name"] or None,
            namespace=given["namespace"] or None,
            # The node must hold the ParameterFile, which deletes its substituted copy when freed.
            parameters=[params_file, *self._parameters, *[overrides] * bool(overrides)],
            remappings=remappings + self._remappings,
            **options,
        )
        return [node]


def _sensor_meant(sensor: str, params_file: Path) -> str:
    """If the file has a single sensor, the default name `raw` refers to it."""
    try:
        keys = [key.split(".") for values in read_sections(params_file).values() for key in values]
    except InputError:
        return sensor  # the node says what is wrong
    names = sorted({key[1] for key in keys if key[0] == "sensors" and key[2:]})
    if sensor == "raw" and len(names) == 1:
        return names[0]
    if names and sensor not in names:
        get_logger("kalman_ros").warning(
            f"input_topic and output_topic apply to the sensor '{sensor}', which {params_file} "
            f"does not have; set sensor to one of {', '.join(names)}"
        )
    return sensor


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "1")


def _substitutions(value: Any) -> Any:
    text = str(value) if isinstance(value, bool | Path) else "" if value is None else value
    return normalize_to_list_of_substitutions(text)
