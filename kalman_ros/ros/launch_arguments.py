"""Stops the arguments of one include of `filter.launch.py` from leaking into the next."""

from collections.abc import Collection
from typing import Any

from launch.actions import LogInfo, SetLaunchConfiguration
from launch.event_handler import EventHandler
from launch.events import ExecutionComplete
from launch.utilities import perform_substitutions

_USED = "kalman_ros.used_arguments"


def mark_used(context: Any, names: Collection[str]) -> None:
    """Marks arguments as used, because launch leaves them set after an include ends.

    Deleting them could remove the parent's arguments of the same names. An argument loses its mark
    when it is set again, as it is by a later include that passes it.
    """

    def note_setting(event: Any) -> bool:
        if isinstance(event, ExecutionComplete) and isinstance(
            event.action, SetLaunchConfiguration
        ):
            scope, name = context.launch_configurations, event.action.name
            scope[_USED] = scope.get(_USED, frozenset()) - {perform_substitutions(context, name)}
        return False

    if _USED not in context.launch_configurations:
        # A matcher runs at once; a handler would run only after the next include.
        context.register_event_handler(EventHandler(matcher=note_setting))
    context.launch_configurations[_USED] = frozenset(names) & context.launch_configurations.keys()


def forget_used(context: Any) -> list[Any]:
    """Removes the arguments that an earlier include used. Call it inside a scoped group."""
    scope = context.launch_configurations
    stale = {name: scope.pop(name, "") for name in scope.get(_USED, ())}
    return [
        LogInfo(msg=f"{name}:={stale[name]} is not reused: pass it to each include")
        for name in ("namespace", "use_sim_time")  # often meant for all
        if stale.get(name)
    ]


def drop_pushed_namespace(context: Any) -> None:
    """Avoids a doubled namespace: Nav2's launch files push `namespace` and also leave it set."""
    scope = context.launch_configurations
    if scope.get("ros_namespace", "").rstrip("/").endswith("/" + scope["namespace"].rstrip("/")):
        scope["namespace"] = ""
