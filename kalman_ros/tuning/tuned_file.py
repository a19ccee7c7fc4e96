"""Changes values in a user's parameter file, and keeps its comments.

ROS refuses aliases, empty values, nested lists and lists of mixed types. So the file is laid out
again from its outline, and each value and comment that ROS can read stays as it was written.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from kalman_ros.config import files
from kalman_ros.config.configuration import configure, load
from kalman_ros.config.writing import ROS_BOOLEAN, yaml_key, yaml_value
from kalman_ros.errors import InputError
from kalman_ros.parameters.values import limit

_PARAMETERS = "ros__parameters"
_GROUPS = ("model", "sensors", "controls", "outputs")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]*)")


@dataclass
class _OutlineEntry:
    key: str
    value: str | None = None
    """From the colon on; None for a mapping."""
    children: list["_OutlineEntry"] = field(default_factory=list)
    column: int = 0
    above: list[str] = field(default_factory=list)
    within: list[str] = field(default_factory=list)
    beside: str = ""


def with_changes(path: Path, node: str | None, changes: Mapping[str, object]) -> str:
    """The file with these values for that node. It is checked by loading it."""
    expected = configure({**files.read_values(path, node), **changes})
    known = files.read_sections(path)
    name = files.only_node(path, known) if node is None else "/" + node.lstrip("/")
    name = "/kalman" if name == "/**" else name
    own = {pattern for pattern in known if files.values_for_node({pattern: {}}, name) is not None}
    filters = {p for p in known if any(key.startswith(("model.", "sensors.")) for key in known[p])}
    try:
        outline = _Outline(files.read_text(path), own | filters)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # In the order in which they override each other.
    order = [pattern for pattern in sorted(known, key=lambda p: "*" not in p) if pattern in own]
    others = [pattern for pattern in filters if pattern not in own]
    for key, value in changes.items():
        pattern = [p for p in order if key in known[p]][-1:] or order[-1:]
        if any(files.values_for_node({pattern[0]: {}}, other) is not None for other in others):
            pattern = [name]  # the other filters keep the value that they share
        _set(outline.section(pattern[0], key), key, value)
    text = outline.text()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, path.name)
        draft.write_text(text, encoding="utf-8")
        found = load(draft, node).declared
    if wrong := [key for key, entry in expected.declared.items() if found.get(key) != entry]:
        raise InputError(f"{path}: cannot rewrite {wrong[0]} for ROS; put its value in quotes")
    return text


class _Outline:
    def __init__(self, content: str, filters: set[str]) -> None:
        self._filters = filters
        roots = files.compose(content)
        # The marks refer to the text as it was parsed, which may have gained quotes.
        self._content = str(roots[0].start_mark.buffer).rstrip("\0")
        tokens = list(yaml.scan(self._content, Loader=files.Loader))
        refused = (yaml.AnchorToken, yaml.AliasToken, yaml.TagToken)
        self._refused = [t.start_mark.index for t in tokens if isinstance(t, refused)]
        self._notes = dict(_notes(self._content, tokens))
        self._sections: list[tuple[str, _OutlineEntry]] = []
        self._documents = [self._entries(root, "", None, True) for root in roots]

    def section(self, pattern: str, key: str) -> _OutlineEntry:
        """The last `ros__parameters` of this pattern that has the key; or any; or a new one."""
        found = [entry for own, entry in self._sections if own == pattern]
        if not found:
            found = [_OutlineEntry(_PARAMETERS)]
            self._sections.append((pattern, found[0]))
            self._documents[-1].append(_OutlineEntry(pattern, children=found))
        return ([entry for entry in found if _find(entry, key)] or found)[-1]

    def text(self) -> str:
        documents = ["\n".join(_lines(entries, 0)) for entries in self._documents if entries]
        return "\n".join(["\n---\n".join(documents), *self._take(len(self._content))]) + "\n"

    def _entries(
        self, node: yaml.Node, pattern: str, depth: int | None, in_place: bool
    ) -> list[_OutlineEntry]:
        """`depth` counts from ros__parameters. `in_place`: the lines keep their indentation."""
        if not isinstance(node, yaml.MappingNode):
            return []
        entries = []
        for key, child in _pairs(node):
            is_own = any(key is own for own, _ in node.value)
            stays = in_place and is_own and not node.flow_style
            entry = _OutlineEntry(key.value, above=self._take(key.start_mark.index))
            entry.column = key.start_mark.column if stays else 0
            is_group = depth == 0 and key.value in _GROUPS and child.value == ""
            if depth is None or is_group or isinstance(child, yaml.MappingNode):
                entry.beside = self._beside(key.end_mark.index)
                stays = stays and child.start_mark.index > key.start_mark.index
                if depth is not None:
                    entry.children = self._entries(child, pattern, depth + 1, stays)
                elif key.value == _PARAMETERS:
                    self._sections.append((pattern, entry))
                    entry.children = self._entries(child, pattern, 0, stays)
                else:
                    inner = f"{pattern}/{key.value.strip('/')}"
                    entry.children = self._entries(child, inner, None, stays)
            else:
                self._fill(entry, key, child, pattern in self._filters, stays)
            entries.append(entry)
        return entries

    def _fill(
        self, entry: _OutlineEntry, key: yaml.Node, node: yaml.Node, ours: bool, stays: bool
    ) -> None:
        is_block = isinstance(node, yaml.SequenceNode) and not node.flow_style
        start, end = key.end_mark.index, (node.value[-1] if is_block else node).end_mark.index
        written = self._content[start:end].rstrip()
        inside = [" " * entry.column + n.strip() for n in self._take(start + len(written)) if n]
        entry.beside = self._beside(start + len(written))
        is_plain = not any(start <= index < node.end_mark.index for index in self._refused)
        is_movable = re.match(r":\s", written) and is_plain and (stays or "\n" not in written)
        if is_movable and _suits_ros(node, ours):
            entry.value, entry.within = written, inside
        else:
            entry.value = f": {yaml_value(_value(node))}"
            entry.above += inside

    def _take(self, end: int) -> list[str]:
        """The notes before this position, each indented as the line that it was on."""
        taken = []
        for index in [index for index in self._notes if index < end]:
            note = self._notes.pop(index)
            start = self._content[self._content.rfind("\n", 0, index) + 1 : index]
            taken.append(
                " " * (len(start) - len(start.lstrip())) + note.lstrip() if start else note
            )
        return taken

    def _beside(self, position: int) -> str:
        index = next(iter(self._notes), -1)
        is_beside = index >= position and "\n" not in self._content[position:index]
        return self._notes.pop(index) if is_beside else ""


def _notes(content: str, tokens: list[yaml.Token]) -> Iterator[tuple[int, str]]:
    """Comments and blank lines by position: what lies between the tokens."""
    note, position = re.compile(r" *#.*|^(?=\n)", re.MULTILINE), 0
    for token in tokens:
        start = token.start_mark.index
        if isinstance(token, yaml.ScalarToken) and token.style in ("|", ">"):
            start = (content + "\n").index("\n", start)  # its first line may have a comment
        for match in note.finditer(content, position, max(position, start)):
            yield match.start(), match[0]
        position = max(position, token.end_mark.index)


def _pairs(node: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    """A mapping's keys and values, with `<<` spelled out."""
    merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    own = []
    for key, child in node.value:
        if not key.tag.endswith(":merge"):
            own.append((key, child))
            continue
        for base in child.value if isinstance(child, yaml.SequenceNode) else [child]:
            merged = {**{pair[0].value: pair for pair in _pairs(base)}, **merged}
    names = {key.value for key, _ in own}
    return [*(pair for name, pair in merged.items() if name not in names), *own]


def _scalar(node: yaml.Node) -> bool | int | float | str:
    """With the type that ROS gives it."""
    if not isinstance(node, yaml.ScalarNode):
        line = node.start_mark.line + 1
        raise InputError(f"line {line}: ROS takes only numbers and text in a list; flatten it")
    text: str = node.value
    if node.style:
        return text
    if ROS_BOOLEAN.fullmatch(text):
        return text.lower() in ("y", "yes", "true", "on")
    try:
        return int(text) if _INTEGER.fullmatch(text) else limit(text)
    except InputError:
        return "" if node.tag.endswith(":null") else text


def _value(node: yaml.Node) -> object:
    """What the filter reads here, as one of ROS's types."""
    if not isinstance(node, yaml.SequenceNode):
        return node.value if node.value.lower() in ("y", "n") else _scalar(node)
    if any(isinstance(item, yaml.SequenceNode) for item in node.value):
        rows = [row.value if isinstance(row, yaml.SequenceNode) else [row] for row in node.value]
        return "; ".join(" ".join(str(_scalar(cell)) for cell in row) for row in rows)
    items = [_scalar(item) for item in node.value]
    is_numeric = all(type(item) in (int, float) for item in items)
    return items if is_numeric else [item.value for item in node.value]


def _suits_ros(node: yaml.Node, ours: bool) -> bool:
    """Other programs' values are only touched where ROS would refuse the whole file."""
    is_list = isinstance(node, yaml.SequenceNode)
    items: list[Any] = node.value if is_list else [node]
    if not all(isinstance(i, yaml.ScalarNode) and (i.value or i.style) for i in items):
        return False
    kinds = {type(_scalar(item)) for item in items}
    if len(kinds) > 1 or any(item.style in ("|", ">") for item in items):
        return False
    if not ours:
        return True
    if kinds == {bool}:
        return not is_list and isinstance(_value(node), bool)
    if kinds == {float}:
        return all(item.tag.endswith(":float") for item in items)  # 1e-3 is text to PyYAML
    return bool(items) and not any(item.tag.endswith(":null") for item in items)


def _find(parent: _OutlineEntry, name: str) -> _OutlineEntry | None:
    for entry in reversed(parent.children):  # Of two equal keys, the last one counts.
        if entry.value is not None and entry.key == name:
            return entry
        prefix = entry.key + "."
        if name.startswith(prefix) and (found := _find(entry, name.removeprefix(prefix))):
            return found
    return None


def _set(parent: _OutlineEntry, name: str, value: object) -> None:
    if entry := _find(parent, name):
        # Comments within a list of several lines outlive it.
        entry.above += entry.within
        entry.value, entry.within = f": {yaml_value(value)}", []
        return
    for group in parent.children:
        if group.value is None and name.startswith(group.key + "."):
            return _set(group, name.removeprefix(group.key + "."), value)
    head, dot, rest = name.partition(".")
    if dot:
        parent.children.append(_OutlineEntry(head))
        return _set(parent.children[-1], rest, value)
    parent.children.append(_OutlineEntry(name, f": {yaml_value(value)}"))
    return None


def _has_values(entry: _OutlineEntry) -> bool:
    return entry.value is not None or any(map(_has_values, entry.children))


def _lines(entries: list[_OutlineEntry], least: int) -> Iterator[str]:
    column = max((entry.column for entry in entries), default=0) or least
    for entry in entries:
        key = yaml_key(entry.key)
        yield from entry.above
        # ROS refuses a heading with nothing under it.
        mark = "" if _has_values(entry) else "# "
        yield f"{' ' * column}{mark}{key}{entry.value or ':'}{entry.beside}"
        yield from _lines(entry.children, column + 2)
