"""Parses message definitions in the subset of OMG IDL that ROS 2 uses."""

import re

from kalman_ros.recordings.bags.schema import PRIMITIVES, SEQUENCE, Field, Schema

# Match both at once: a comment may hold a quote, and a string may hold what looks like a comment.
_STRING_OR_COMMENT = re.compile(
    r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'|//[^\n]*|/\*.*?\*/|#[^\n]*""", re.DOTALL
)
_ANNOTATION = re.compile(r"@[\w:]+\s*(?:\((?:[^()]|\([^()]*\))*\))?")
_NAME = r"\w+(?:\s*\[\s*\w+\s*\])?"
_DECLARATION = re.compile(rf"(.*?[\s>])\s*({_NAME}(?:\s*,\s*{_NAME})*)", re.ASCII)
_SEQUENCE = re.compile(r"sequence\s*<\s*(.+?)\s*(?:,\s*\w+\s*)?>")
_ALIASES = {
    "boolean": "bool",
    "octet": "uint8",
    "char": "uint8",
    "short": "int16",
    "unsigned short": "uint16",
    "long": "int32",
    "unsigned long": "uint32",
    "long long": "int64",
    "unsigned long long": "uint64",
    "float": "float32",
    "double": "float64",
}


def is_idl(text: str) -> bool:
    return bool(re.search(r"^\s*module\s+\w+\s*\{", text, flags=re.MULTILINE))


def parse_idl(text: str) -> Schema:
    """Raises ValueError. An `#include` is not followed: its types are looked up by their names."""
    parser = _Parser()
    code = _ANNOTATION.sub(" ", _STRING_OR_COMMENT.sub(" ", text))
    for statement, end in re.findall(r"([^{};]*)([{};])", code):
        parser.take(" ".join(statement.split()), end)
    if parser.scopes:
        raise ValueError("a brace is not closed")
    return parser.schema


class _Parser:
    def __init__(self) -> None:
        self.schema: Schema = {}
        self.scopes: list[str] = []
        self._typedefs: dict[str, Field] = {}
        self._constants: dict[str, str] = {}

    def take(self, statement: str, end: str) -> None:
        keyword, _, remainder = statement.partition(" ")
        scope = "/".join(self.scopes)
        if end == "{" and keyword in ("module", "struct") and remainder.isidentifier():
            self.scopes.append(remainder)
            if keyword == "struct":
                self.schema["/".join(self.scopes)] = ()
        elif end == "}" and self.scopes and not statement:
            self.scopes.pop()
        elif end != ";":
            raise ValueError(f"{statement + end!r} is not understood")
        elif keyword == "const":
            declared, _, value = remainder.partition("=")
            self._constants[declared.strip().rpartition(" ")[2]] = value
        elif keyword == "typedef":
            self._typedefs.update((field.name, field) for field in self._declared(remainder))
        elif scope in self.schema:
            self.schema[scope] += tuple(self._declared(statement))
        elif statement:
            raise ValueError(f"{statement!r} is not understood")

    def _declared(self, statement: str) -> list[Field]:
        match = _DECLARATION.fullmatch(statement)
        if not match:
            raise ValueError(f"{statement!r} is not a field")
        sequence = _SEQUENCE.fullmatch(match[1].strip())
        element = self._element(sequence[1] if sequence else match[1].strip())
        fields = []
        for declarator in match[2].replace(" ", "").split(","):
            name, _, size = declarator.rstrip("]").partition("[")
            array_size = int(self._constants.get(size, size)) if size else None
            lengths = [
                n for n in (element.length, array_size, sequence and SEQUENCE) if n is not None
            ]
            if len(lengths) > 1:
                raise ValueError(f"{name} is an array of arrays")
            fields.append(Field(name, element.type, *lengths))
        return fields

    def _element(self, text: str) -> Field:
        kind = re.sub(r"^(w?string)\s*<.*>$", r"\1", _ALIASES.get(text, text))
        if kind in PRIMITIVES:
            return Field("", kind)
        parts = kind.removeprefix("::").split("::")
        if parts[-1] in self._typedefs:
            return self._typedefs[parts[-1]]
        if not all(map(str.isidentifier, parts)):
            raise ValueError(f"{text!r} is not a type")
        # A full name is package, `msg` and type; the scope gives what is left out.
        return Field("", "/".join([*self.scopes[: max(3 - len(parts), 0)], *parts]))
