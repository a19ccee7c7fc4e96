"""ROS parameter files, read more leniently than ROS reads them.

Every scalar stays text until the parameter table parses it, so `y` is a name and `1e-3` a number.
"""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import yaml

from kalman_ros.errors import InputError

MAX_BYTES = 1_000_000
_MAX_DEPTH = 20
_MAX_NODES = 200_000
_PARAMETERS = "ros__parameters"
_FAULT = "\0"
"""The key under which a malformed section keeps its error. Only the node that reads that section
raises it."""
_GROUPS = ("model", "sensors", "controls", "outputs")
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INDEXED_IN_LIST = re.compile(r"(?<=[\[,])(\s*)((?:[\w.]+\[[\w/ -]+\])+[\w.]*)(?=\s*[,\]])")

Sections = dict[str, dict[str, object]]
"""For each node pattern of a file, its parameters by dotted name."""
_Warn = Callable[[str], None]


class _Entry(NamedTuple):
    key: str
    line: int
    value: object


class _Mapping(dict[str, object]):
    """A YAML mapping that also lists its entries, since ROS accepts a key that is given twice."""

    def __init__(self, entries: list[_Entry]) -> None:
        super().__init__((entry.key, entry.value) for entry in entries)
        self.entries = entries


def _ignore(_: str) -> None:
    pass


def read_text(path: Path) -> str:
    """The file's text, however an editor saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes for a parameter file")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        content = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # Text pasted from a web page brings no-break spaces; old editors end with Ctrl-Z.
    content = content.replace("\N{NO-BREAK SPACE}", " ").replace("\ufeff", "").rstrip("\x1a")
    content = re.sub(r"\r\r?\n|\r", "\n", content)
    # YAML rejects tabs in places where they are harmless. Those that indent a line stay.
    return re.sub(r"(?m)(?<=\S)[ \t]*\t[ \t]*|^[ \t]+(?=#|$)", _untab, content)


def _untab(match: re.Match[str]) -> str:
    return match[0].replace("\t", " ")


def read_sections(path: Path, warn: _Warn = _ignore, *, may_be_empty: bool = False) -> Sections:
    """`warn` is told of each parameter and each node that is given twice."""
    content = read_text(path)
    sections: Sections = {}
    try:
        for document in _documents(content):
            _collect(document, "", sections, lambda text: warn(f"{path}: {text}"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    faults = [section[_FAULT] for section in sections.values() if _FAULT in section]
    if faults and all(_FAULT in section or not section for section in sections.values()):
        raise InputError(f"{path}: {faults[0]}")
    for section in sections.values():
        if _FAULT in section:
            section[_FAULT] = f"{path}: {section[_FAULT]}"
    if not sections and not may_be_empty:
        raise InputError(
            f"{path}: holds no parameters; begin it with '/**:' and, indented, '{_PARAMETERS}:'"
        )
    return sections


def parse_value(content: str) -> object:
    """A value as it is written after `-p name:=`."""
    documents = _documents(content)
    return documents[0] if documents else ""


def values_for_node(sections: Sections, node: str) -> dict[str, object] | None:
    """What a file sets for the node of this full name, or None if nothing is meant for it."""
    matching = [pattern for pattern in sections if _matches(pattern, node)]
    if not matching:
        return None
    values: dict[str, object] = {}
    for pattern in sorted(matching, key=lambda pattern: "*" not in pattern):
        values.update(sections[pattern])
    if _FAULT in values:
        raise InputError(str(values[_FAULT]))
    return values


def read_values(
    path: Path, node: str | None = None, key: str = "model.", warn: _Warn = _ignore
) -> dict[str, object]:
    """One node's parameters: the named node's, or those of the only one that has `key`."""
    sections = read_sections(path, warn)
    if node is not None:
        name = "/" + node.lstrip("/")
        values = values_for_node(sections, name)
        if values is None:
            raise InputError(f"{path}: has nothing for {name}, only for {', '.join(sections)}")
        return values
    name = only_node(path, sections, key)
    if name == "/**" and key == "model.":
        # What the node would read under its default name, with its own section on top.
        name = "/kalman"
    return values_for_node(sections, name) or {}


def only_node(path: Path, sections: Sections, key: str = "model.") -> str:
    """The pattern of the one section that describes a filter."""
    filters = [p for p, values in sections.items() if any(n.startswith(key) for n in values)]
    if filters == ["/**"]:
        # A shared model, which other sections may complete.
        filters = [p for p, v in sections.items() if any(n.startswith("sensors.") for n in v)]
    if not filters and (
        faults := [section[_FAULT] for section in sections.values() if _FAULT in section]
    ):
        raise InputError(str(faults[0]))
    specific = [pattern for pattern in filters or sections if pattern != "/**"] or ["/**"]
    if len(specific) > 1:
        raise InputError(f"{path}: has several nodes; choose with --node: {', '.join(specific)}")
    return specific[0]


def _matches(pattern: str, node: str) -> bool:
    """`*` stands for one part of the name, and `**` for any number of them."""
    names = [name for name in node.split("/") if name]
    # The numbers of names that the pattern so far can have matched.
    consumed = {0}
    for part in filter(None, pattern.split("/")):
        if part == "**" and consumed:
            consumed = set(range(min(consumed), len(names) + 1))
        else:
            consumed = {n + 1 for n in consumed if n < len(names) and part in ("*", names[n])}
    return len(names) in consumed


class Loader(yaml.SafeLoader):
    """Accepts what ROS does and PyYAML does not: a repeated anchor, and tabs within brackets."""

    def scan_to_next_token(self) -> None:
        while True:
            super().scan_to_next_token()
            if not self.flow_level or self.peek() != "\t":
                return
            self.forward()

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if not isinstance(event, yaml.AliasEvent):
            self.anchors.pop(event.anchor, None)
        return super().compose_node(parent, index)


def compose(content: str) -> list[yaml.Node]:
    try:
        return list(yaml.compose_all(content, Loader=Loader))
    except yaml.parser.ParserError:
        # YAML wants quotes in `[ranges[3], position[wheel]]`, and few people know.
        quoted = _INDEXED_IN_LIST.sub(r'\1"\2"', content)
        if quoted == content:
            raise
        return list(yaml.compose_all(quoted, Loader=Loader))


def _documents(content: str) -> list[object]:
    try:
        roots = compose(content)
        budget = [_MAX_NODES]
        return [_plain(root, budget, 0) for root in roots]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f"line {mark.line + 1}: " if mark else ""
        advice = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        context = f" ({error.context})" if error.context else ""
        raise InputError(f"{line}not valid YAML: {error.problem}{context}{advice}") from None
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"nested deeper than the limit of {_MAX_DEPTH} levels") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not a YAML text file: {str(error).splitlines()[0]}") from None


def _plain(node: yaml.Node, budget: list[int], depth: int) -> object:
    """Dictionaries, lists and strings. The budget stops aliases that multiply each other."""
    budget[0] -= 1
    if budget[0] < 0 or depth > _MAX_DEPTH:
        raise InputError(f"over the limit of {_MAX_NODES:,} values in {_MAX_DEPTH} levels")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, budget, depth + 1) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return "" if node.tag.endswith(":null") else node.value
    merged: list[_Entry] = []
    explicit: list[_Entry] = []
    for key, child in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be a plain name")
        value = _plain(child, budget, depth + 1)
        if key.tag.endswith(":merge"):
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, _Mapping):
                    raise InputError(f"line {line}: '<<' takes a mapping")
                merged = _overridden(base.entries, merged)
        else:
            explicit.append(_Entry(key.value, line, value))
    return _Mapping(_overridden(merged, explicit))


def _overridden(base: list[_Entry], explicit: list[_Entry]) -> list[_Entry]:
    keys = {entry.key for entry in explicit}
    return [entry for entry in base if entry.key not in keys] + explicit


def _collect(tree: object, pattern: str, sections: Sections, warn: _Warn) -> None:
    if tree == "":
        return
    if not isinstance(tree, _Mapping):
        raise InputError(
            f"'{pattern.lstrip('/') or str(tree)[:40]}' is not under '{_PARAMETERS}' (two "
            f"underscores); begin the file with '/**:' and, indented, '{_PARAMETERS}:'"
        )
    for key, line, child in tree.entries:
        if key != _PARAMETERS:
            inner = f"{pattern}/{key.strip('/')}"
            try:
                _collect(child, inner, sections, warn)
            except InputError as error:
                if not isinstance(child, dict) or "parameters" in key:
                    raise
                sections.setdefault(inner, {})[_FAULT] = str(error)
        elif not pattern:
            raise InputError(f"'{_PARAMETERS}' needs a node's name above it, such as '/**:'")
        elif isinstance(child, _Mapping):
            if pattern in sections:
                warn(f"line {line}: the node {pattern} is given twice; its sections are merged")
            _flatten(child, "", sections.setdefault(pattern, {}), warn)
        elif child != "":
            raise InputError(f"'{_PARAMETERS}' must hold lines of the form 'name: value'")


def _flatten(tree: _Mapping, prefix: str, values: dict[str, object], warn: _Warn) -> None:
    """As in ROS, groups of one name add up, and the last value of a parameter wins."""
    for key, line, child in tree.entries:
        name = prefix + key
        if isinstance(child, _Mapping):
            _flatten(child, f"{name}.", values, warn)
        elif child != "" or name not in _GROUPS:
            if name in values:
                warn(f"line {line}: '{name}' is given twice; this later value is used")
            values[name] = child
