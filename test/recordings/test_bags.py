"""Bags of every kind, whole and cut off."""

import gc
import random
import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing, suppress

import pytest

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags import Bag, is_bag
from support.bags import custom_types, message, need_rosbags, write_bag

KINDS = [("mcap", c) for c in (None, "file", "message", "storage")]
KINDS += [("sqlite3", c) for c in (None, "file", "message")]
KINDS += [("ros1", c) for c in (None, "bz2", "lz4")]


def counting(numbers):
    return (("/a", 10**9 + i, message("std_msgs/msg/Float64", float(i))) for i in numbers)


def read(path, topic="/a", folders=()):
    warnings = []
    with Bag(path, folders, warnings.append) as bag:
        return [item for _, _, item in bag.messages([topic], lambda _: None)], warnings


def values(path):
    messages, warnings = read(path)
    return [item.data for item in messages], warnings


def data_file(path):
    return path if path.is_file() else next(p for p in path.iterdir() if p.suffix != ".yaml")


def change(bag, statement):
    with closing(sqlite3.connect(data_file(bag))) as database:
        database.executescript(statement)


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_folder_and_bare_file_come_in_time_order(tmp_path, storage, compression):
    path = write_bag(tmp_path / "b", counting([2, 0, 1, 3]), storage, compression)
    path = path.rename(tmp_path / "odd ?#%")
    assert is_bag(path) and is_bag(data_file(path))
    assert values(path) == values(data_file(path)) == ([0, 1, 2, 3], [])


@pytest.mark.parametrize(("storage", "compression"), [k for k in KINDS if k[1] != "bz2"])
def test_a_cut_bag_gives_its_beginning(tmp_path, storage, compression):
    file = data_file(write_bag(tmp_path / "b", counting(range(9000)), storage, compression))
    whole = file.read_bytes()
    for share in (0.001, 0.3, 0.6, 0.9, 0.9999):
        file.write_bytes(whole[: int(share * len(whole))])
        try:
            found, warnings = values(file)
        except InputError:
            assert share < 0.9
            continue
        assert found == list(range(len(found)))
        assert len(warnings) == 1 and "cut off" in warnings[0]
        assert share < 0.9 or len(found) > 4000


@pytest.mark.parametrize("compression", [None, "bz2", "lz4"])
def test_ros1_recorder_killed_with_a_chunk_open(tmp_path, compression):
    path = write_bag(tmp_path / "b.bag.active", counting(range(5)), "ros1", compression)
    data = bytearray(path.read_bytes())
    index, chunk = data.index(b"index_pos=") + 10, data.index(b"op=\5") - 8
    length = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = length + 4 + struct.unpack_from("<I", data, length)[0]
    data[index : index + 8], data[length : length + 4] = bytes(8), bytes(4)
    path.write_bytes(data[:end])
    found, warnings = values(path)
    assert found == [0, 1, 2, 3, 4] and len(warnings) == 1


def test_mcap_without_chunks_that_ends_in_zeros(tmp_path):
    file = data_file(write_bag(tmp_path / "b", counting([1, 0, 2])))
    data, position, flat = file.read_bytes(), 8, b""
    while data[position] != 15:
        kind, length = struct.unpack_from("<BQ", data, position)
        flat += data[position + (49 if kind == 6 else 0) : position + 9 + length]
        position += 9 + length
    file.write_bytes(data[:8] + flat + bytes(4096))
    found, warnings = values(file)
    assert found == [0, 1, 2] and len(warnings) == 1


def test_a_write_ahead_log_is_read_and_left_alone(tmp_path):
    bag, crashed = write_bag(tmp_path / "b", counting(range(3)), "sqlite3"), tmp_path / "crashed"
    with closing(sqlite3.connect(data_file(bag))) as database:
        database.executescript(
            "PRAGMA journal_mode=WAL; INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 9, data FROM messages"
        )
        shutil.copytree(bag, crashed)
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    found, warnings = values(crashed)
    assert found == [0, 1, 2, 0, 1, 2] and warnings
    assert before == {path: path.read_bytes() for path in crashed.iterdir()}


@pytest.mark.parametrize("metadata", [None, "", "{: ["])
def test_splits_without_usable_metadata(tmp_path, metadata):
    folder = tmp_path / "split"
    folder.mkdir()
    for part, numbers in ((2, [0, 1, 3]), (10, [2, 4])):
        data_file(write_bag(tmp_path / str(part), counting(numbers))).rename(
            folder / f"b_{part}.mcap"
        )
    (folder / "b_11.mcap").touch()
    if metadata is not None:
        (folder / "metadata.yaml").write_text(metadata)
    found, warnings = values(folder)
    assert found == [0, 1, 2, 3, 4] and len(warnings) == 2


@pytest.mark.parametrize("loss", ["DROP TABLE {}", "UPDATE {} SET encoded_message_definition='?'"])
def test_custom_types(tmp_path, monkeypatch, loss):
    texts = {"lab/msg/Inner": "float64 depth", "lab/msg/Outer": "Inner inner"}
    types = custom_types(texts)
    value = types.types["lab/msg/Outer"](types.types["lab/msg/Inner"](2.5))
    bag = write_bag(tmp_path / "b", [("/c", 1, value), *counting([7])], "sqlite3", types=types)
    assert read(bag, "/c")[0][0].inner.depth == 2.5
    change(bag, loss.format("message_definitions"))
    assert values(bag) == ([7], [])
    folder = tmp_path / "install/share/lab/msg"
    folder.mkdir(parents=True)
    for name in ("Outer", "Inner"):
        with pytest.raises(InputError, match=f"lab/msg/{name}.*--messages"):
            read(bag, "/c", [folder])
        (folder / f"{name}.msg").write_text(texts[f"lab/msg/{name}"])
    assert read(bag, "/c", [tmp_path])[0][0].inner.depth == 2.5
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert read(bag, "/c")[0][0].inner.depth == 2.5
    (folder / "Inner.msg").write_text("float32 depth")
    with pytest.raises(InputError, match="do not fit"):
        read(bag, "/c")


def test_an_undecodable_message_is_counted(tmp_path):
    bag = write_bag(tmp_path / "b", counting(range(3)), "sqlite3")
    change(bag, "UPDATE messages SET data = x'0001' WHERE id = 1")
    found, warnings = values(bag)
    assert found == [1, 2] and "skipped 1" in warnings[0]


def test_padding_after_empty_arrays(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2's own serialiser")
    from sensor_msgs.msg import JointState

    sent = [JointState(name=["j" * n], position=[1.5]) for n in range(1, 10)]
    sent += [JointState(name=["j" * n], effort=[2.5]) for n in range(1, 10)]
    found, warnings = read(write_bag(tmp_path / "b", [("/a", 1, item) for item in sent]))
    assert [[*item.position, *item.effort] for item in found] == [[1.5]] * 9 + [[2.5]] * 9
    assert not warnings


def test_memory_does_not_follow_the_length(tmp_path):
    peaks = []
    for count in (5000, 20000):
        path = write_bag(tmp_path / str(count), counting(range(count)), "sqlite3")
        with Bag(path, [], print) as bag:
            gc.collect()  # Empties the free lists, whose reuse tracemalloc would not see.
            tracemalloc.start()
            assert sum(1 for _ in bag.messages(["/a"], lambda _: None)) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    "name",
    [
        "husky_ros1.bag",
        "husky_converted_mcap",
        "px4_jazzy_mcap",
        "webots_range_db3",
        "bagel_db3_zstd",
        "bagel_mcap_zstd",
    ],
)
def test_outside_bags_agree_with_the_reader_of_rosbags(data_folder, name):
    need_rosbags()
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    path, warnings = data_folder / "bags" / name, []
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        expected = sorted((time, connection.topic) for connection, time, _ in reader.messages())
    with Bag(path, [], warnings.append) as bag:
        found = [(time, topic) for topic, time, _ in bag.messages(bag.topics, lambda _: None)]
        with pytest.raises(InputError, match=f"sensors.a.topic: .*{next(iter(bag.topics))}"):
            bag.find_topic("absent", "sensors.a.topic")
    assert [time for time, _ in found] == [time for time, _ in expected]
    assert sorted(found) == expected and not warnings


def test_outside_types_of_other_versions(data_folder):
    need_rosbags()
    ranges, _ = read(data_folder / "bags/webots_range_db3", "/left_sensor")
    assert len(ranges) == 609 and not hasattr(ranges[0], "variance")
    with Bag(data_folder / "bags/husky_ros1.bag", [], print) as bag:
        _, received, first = next(bag.messages(bag.topics, lambda _: None))
    assert abs(first.header.stamp.sec * 10**9 + first.header.stamp.nanosec - received) < 10**9


def test_a_flipped_bit_in_a_packed_database_loses_no_message_in_silence(tmp_path):
    file = data_file(write_bag(tmp_path / "b", counting(range(1000)), "sqlite3", "file"))
    whole, chance = file.read_bytes(), random.Random(0)
    for _ in range(100):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        file.write_bytes(damaged)
        with suppress(InputError), Bag(file, (), (warnings := []).append) as bag:
            count = sum(1 for _ in bag.messages([bag.find_topic("/a", "topic")], lambda _: None))
            assert count == 1000 or warnings


def test_rows_of_an_unknown_topic_are_damage(tmp_path):
    bag = write_bag(tmp_path / "b", counting(range(4)), "sqlite3")
    change(bag, "UPDATE messages SET topic_id = 9 WHERE id > 2")
    found, (warning,) = values(bag)
    assert found == [0, 1] and "damaged" in warning
