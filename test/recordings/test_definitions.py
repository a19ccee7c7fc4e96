"""Definitions in either language decode to the values that were sent."""

import dataclasses
import importlib
import itertools
import re
import struct
from pathlib import Path

import numpy as np
import pytest

from kalman_ros.errors import InputError
from kalman_ros.messages.types import element_type, field_names, import_type
from kalman_ros.recordings.bags import Bag
from support.bags import need_rosbags
from support.containers import write_mcap

RULE = "=" * 80
PACKAGES = [
    *(f"{name}_interfaces" for name in ("builtin", "rcl", "type_description")),
    *(f"{name}_msgs" for name in ("action", "actionlib", "diagnostic", "geometry", "lifecycle")),
    *(f"{name}_msgs" for name in ("nav", "rosgraph", "sensor", "service", "shape", "std")),
    *(f"{name}_msgs" for name in ("stereo", "trajectory", "unique_identifier", "visualization")),
    "rmw_dds_common",
]


def read(path, folders=()):
    with Bag(path, folders, pytest.fail) as bag:
        return [item for _, _, item in bag.messages(["/a"], lambda _: None)]


def plain(value):
    if isinstance(value, list | np.ndarray) or hasattr(value, "typecode"):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value) or hasattr(value, "get_fields_and_field_types"):
        names = [name for name in field_names(value) if not name.startswith("structure_needs")]
        return {name: plain(getattr(value, name)) for name in names}
    return value[0] if isinstance(value, bytes) else value


def filled(kind, counter):
    """A message in which neighbouring values differ, and no array is empty."""

    def one(element):
        k = next(counter) % 100 + 1
        if "/" in element:
            return filled(import_type(element), counter)
        if "string" in element:
            return "é" + "x" * (k % 5)
        others = {"boolean": k % 2 == 0, "octet": bytes([k]), "float": k / 4, "double": k / 7}
        return others.get(element, k)

    message = kind()
    for name, declared in kind.get_fields_and_field_types().items():
        element, fixed = element_type(declared), re.search(r"\[(\d+)\]$", declared)
        count = int(fixed[1]) if fixed else 1 if re.search(r", 1>$", declared) else 2
        is_array = fixed or declared.startswith("sequence")
        setattr(message, name, [one(element) for _ in range(count)] if is_array else one(element))
    return message


def share(package):
    module = pytest.importorskip(package, reason=f"needs {package}")
    folders = (parent / "share" / package for parent in Path(module.__file__).parents)
    return next(folder for folder in folders if (folder / "msg").is_dir())


def as_recorded(name, language):
    """The installed files of a type and of all that it holds, joined as rosbag2 does."""
    names, sections = [name], []
    for current in names:
        package, _, leaf = current.split("/")
        text = (share(package) / "msg" / f"{leaf}.{language}").read_text("utf-8")
        title = current if language == "idl" else f"{package}/{leaf}"
        is_bare = language == "msg" and not sections
        sections.append(text if is_bare else f"{RULE}\n{language.upper()}: {title}\n{text}")
        for declared in import_type(current).get_fields_and_field_types().values():
            held = element_type(declared).replace("/", "/msg/")
            if "/" in held and held not in names:
                names.append(held)
    return "\n".join(sections)


@pytest.mark.parametrize("language", ["idl", "msg"])
@pytest.mark.parametrize("package", PACKAGES)
def test_every_standard_type_gives_what_ros_serialised(tmp_path, monkeypatch, package, language):
    serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2")
    leaves = [path.stem for path in share(package).glob("msg/*.idl")]
    assert leaves
    # Only the definition in the bag is available.
    monkeypatch.setattr("kalman_ros.recordings.bags.definitions._from_workspace", lambda _: None)
    monkeypatch.setattr("kalman_ros.recordings.bags.definitions.DISTRIBUTIONS", ())
    for leaf in leaves:
        name, kind = (
            f"{package}/msg/{leaf}",
            getattr(importlib.import_module(f"{package}.msg"), leaf),
        )
        sent = [filled(kind, itertools.count()), kind()]
        payloads = list(map(serialization.serialize_message, sent))
        path = write_mcap(tmp_path / "b.mcap", name, as_recorded(name, language), payloads)
        assert plain(read(path)) == plain(sent), name


OUTER = f"""{RULE}
IDL: lab/msg/Outer
// generated; it's "quoted
#include "lab/msg/Inner.idl"
module lab {{ module msg {{
  typedef double double__2[2];
  module Outer_Constants {{ const string NOTE = "}}; // /*"; const short SIZE = 2; }};
  @verbatim (language="comment", text="a (b) \\"c\\"; http://d" "\\n" "#e {{")
  struct Outer {{
    @default (value=1) octet flag;  /* ; */
    double__2 pair;
    sequence<string<8>, 3> names;
    unsigned long long first, second;
    lab::msg::Inner inner[SIZE];
  }};
}}; }};
"""
INNER = "module lab { module msg { struct Inner { float depth; }; }; };"
OUTER_MSG = f"""byte flag 1  # a default
string NOTE = a # b
float64[2] pair [1, 2]
string<=8[<=3] names ["a=b"]
uint64 first
uint64\tsecond
Inner[2] inner
{RULE}
MSG: lab/Inner
float32 depth
"""
VALUES = {"flag": 200, "pair": [1.5, -2.5], "names": ["ab"], "first": 2**63, "second": 7}
VALUES["inner"] = [{"depth": 0.25}, {"depth": 0.5}]


def outer(order="<"):
    values = 200, 1.5, -2.5, 1, 3, b"ab", 2**63, 7, 0.25, 0.5
    return bytes([0, order == "<", 0, 0]) + struct.pack(order + "B7x2d2I3s5x2Q2f", *values)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "text", [f"{OUTER}{RULE}\nIDL: lab/msg/Inner\n{INNER}", OUTER_MSG], ids=["idl", "msg"]
)
def test_the_corners_of_each_language(tmp_path, text, end, order):
    path = write_mcap(tmp_path / "b.mcap", "lab/msg/Outer", text.replace("\n", end), [outer(order)])
    assert plain(read(path)) == [VALUES]


def test_an_include_that_the_bag_lacks_is_looked_up(tmp_path):
    path = write_mcap(tmp_path / "b.mcap", "lab/msg/Outer", OUTER, [outer()])
    with pytest.raises(InputError, match="lab/msg/Inner.*--messages"):
        read(path)
    (tmp_path / "Inner.idl").write_text(INNER)
    assert plain(read(path, [tmp_path])) == [VALUES]


def test_a_message_cut_anywhere_is_refused(tmp_path):
    payloads = [outer(), *(outer()[:length] for length in range(len(outer())))]
    path, warnings = write_mcap(tmp_path / "b.mcap", "lab/msg/Outer", OUTER_MSG, payloads), []
    with Bag(path, [], warnings.append) as bag:
        assert len(list(bag.messages(["/a"], lambda _: None))) == 1
    assert f"skipped {len(outer())} " in warnings[0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Odd[] children", "holds itself"),
        ("int8 a\nint8 a", "no usable definition"),
        ("module lab { module msg { struct Odd { int8 a;", "no usable definition"),
        ("module lab { module msg { union Odd switch (long) { }; }; };", "no usable definition"),
        ("string[99999999999] a", "do not fit"),
        ("float64[99999999999999999999999] a", "do not fit"),
    ],
)
def test_a_wrong_definition_is_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(write_mcap(tmp_path / "b.mcap", "lab/msg/Odd", text, [b"\0\1\0\0" + bytes(8)]))


@pytest.mark.parametrize(
    "name", ["husky_ros1.bag", "jackal_ros1.bag", "px4_jazzy_mcap", "webots_range_db3"]
)
def test_outside_bags_give_the_values_that_rosbags_gives(data_folder, name):
    need_rosbags()
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    path = data_folder / "bags" / name
    with (
        AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader,
        Bag(path, [], pytest.fail) as bag,
    ):
        for connection in reader.connections:
            ours = bag.messages([bag.find_topic(connection.topic, "")], lambda _: None)
            peers = [c for c in reader.connections if c.topic == connection.topic]
            pairs = zip(reader.messages(peers), ours, strict=True)
            for (_, _, data), (_, _, found) in itertools.islice(pairs, 20):
                expected = reader.deserialize(bytes(data), connection.msgtype)
                np.testing.assert_equal(plain(found), plain(expected))


@pytest.mark.parametrize("package", ["p", "std_msgs"])
def test_a_bare_header_is_the_packages_own_or_else_the_standard_one(tmp_path, package):
    text = f"Header header\nfloat64 data\n===\nMSG: {package}/Header\nuint64 count\n"
    data = b"\0\1\0\0" + struct.pack("<Qd", 7, 2.5)
    (found,) = read(write_mcap(tmp_path / "a.mcap", "p/msg/Own", text, [data]))
    assert (found.header.count, found.data) == (7, 2.5)
