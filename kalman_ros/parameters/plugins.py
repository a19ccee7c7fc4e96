"""Users' classes, named as `package.module:Class`, and the parameters that they are given."""

import functools
import importlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from kalman_ros.errors import InputError, nearest
from kalman_ros.parameters import values as parsers
from kalman_ros.parameters.table import Live, Parameter

T = TypeVar("T")


def class_path(value: object) -> str:
    path = parsers.text(value)
    if path and not re.fullmatch(r"\w+(\.\w+)*:\w+", path):
        raise InputError(f"found {parsers.shown(path)}, expected package.module:Class")
    return path


def _argument(value: object) -> object:
    """Numbers become floats, true and false booleans, and anything else stays text."""
    if isinstance(value, list | tuple):
        try:
            return parsers.numbers(value)
        except InputError:
            return parsers.names(value)
    if str(value).lower() in ("true", "false"):
        return parsers.boolean(value)
    try:
        return parsers.number(value)
    except InputError:
        return parsers.text(value)


ARGUMENT = Parameter("", _argument, "A keyword for the class's constructor.", Live.NO, ())


@functools.cache
def _load(path: str) -> Any:
    """Cached, so that a live change never imports."""
    module_name, _, name = path.partition(":")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        is_absent = isinstance(error, ModuleNotFoundError)
        advice = "; install its package, or put its folder on PYTHONPATH" if is_absent else ""
        raise InputError(f"cannot import {module_name}: {error}{advice}") from None
    if not hasattr(module, name):
        public = [name for name in getattr(module, "__all__", dir(module)) if name[0].isupper()]
        raise InputError(f"{module_name} has no '{name}'; {nearest(name, public)}")
    return getattr(module, name)


def create(path: str, base: type[T], arguments: Mapping[str, object], *leading: object) -> T:
    plugin_class = _load(path)
    if not (isinstance(plugin_class, type) and issubclass(plugin_class, base)):
        raise InputError(f"{path} must be a subclass of kalman_ros.{base.__name__}")
    try:
        return plugin_class(*leading, **arguments)
    except Exception as error:
        raise InputError(f"cannot create {path}: {error}") from None


@contextmanager
def trial() -> Iterator[None]:
    """Guards a first call of a user's class, and reports a failure as a configuration error."""
    try:
        yield
    except ArithmeticError as error:
        raise InputError(f"in a trial near model.initial_state, {error}") from None
