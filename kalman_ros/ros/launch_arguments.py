"""Keeps the arguments of `filter.launch.py` from meaning more than the user meant."""

from collections.abc import Collection
from typing import Any

from launch.actions import LogInfo, SetLaunchConfiguration
from launch.event_handler import EventHandler
from launch.events import ExecutionComplete
from launch.utilities import perform_substitutions

_USED = "kalman_ros.used_arguments"


def mark_used(context: Any, names: Collection[str]) -> None:
    """Launch leaves an include's arguments set for everything after it.

    Deleting them could take away the parent's own, so they are noted in the same scope instead.
    Setting one again, as the next include does if it passes that argument, takes the note back.
    """

    def note_setting(event: Any) -> bool:
        if isinstance(event, ExecutionComplete) and isinstance(
            event.action, SetLaunchConfiguration
        ):
            scope, name = context.launch_configurations, event.action.name
            scope[_USED] = scope.get(_USED, frozenset()) - {perform_substitutions(context, name)}
        return False

    if _USED not in context.launch_configurations:
        # A matcher is asked at once; a handler would run only after the next include.
        context.register_event_handler(EventHandler(matcher=note_setting))
    context.launch_configurations[_USED] = frozenset(names) & context.launch_configurations.keys()


def forget_used(context: Any) -> list[Any]:
    """To be called in a scope of its own."""
    scope = context.launch_configurations
    stale = {name: scope.pop(name, "") for name in scope.get(_USED, ())}
    return [
        LogInfo(msg=f"{name}:={stale[name]} is not reused: pass it to each include")
        for name in ("namespace", "use_sim_time")  # often meant for all
        if stale.get(name)
    ]


def drop_pushed_namespace(context: Any) -> None:
    """Nav2's launch files push their `namespace`, and leave it set for those that they include."""
    scope = context.launch_configurations
    if scope.get("ros_namespace", "").rstrip("/").endswith("/" + scope["namespace"].rstrip("/")):
        scope["namespace"] = ""
