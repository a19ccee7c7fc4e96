"""Bags open with what apt has: no rosbags, and no Python package for zstd or lz4."""

import random
import struct
import subprocess
import sys

import numpy as np
import pytest

from kalman_ros.recordings.bags import compression, native, standard_types
from support import ROOT, write_parameters
from support.containers import compress, write_mcap, write_sqlite
from support.filters import walk

WITHOUT_PIP = """
import sys
hidden = "rosbags filterpy lz4 zstandard backports.zstd compression.zstd"
sys.modules.update(dict.fromkeys(hidden.split()))
from kalman_ros.cli.main import main
sys.exit(main())
"""
PAYLOADS = [b"\0\1\0\0" + struct.pack("<d", value) for value in (1, 2, 6)]


def run(bag, field="data"):
    tree = walk(0.0, 1.0, fields=field)
    config, output = write_parameters(bag.with_name("f.yaml"), tree), bag.with_name("out.csv")
    arguments = "run", config, bag, "--topic", "raw=/a", "-o", output
    command = [sys.executable, "-c", WITHOUT_PIP, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)


def check_running_mean(bag, field="data"):
    result = run(bag, field)
    assert result.returncode == 0, result.stderr
    rows = np.loadtxt(bag.with_name("out.csv"), delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows[:, :2], [[1, 1], [2, 1.5], [3, 3]], rtol=1e-6)


@pytest.mark.parametrize("method", ["", "zstd", "lz4"])
def test_mcap(tmp_path, method):
    check_running_mean(
        write_mcap(tmp_path / "b.mcap", "lab/Depth", "float64 data", PAYLOADS, method)
    )


@pytest.mark.parametrize("mode", ["none", "file", "message"])
def test_sqlite_without_definitions_on_a_sourced_ros(tmp_path, mode):
    serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2")
    from sensor_msgs.msg import Range

    payloads = [
        serialization.serialize_message(Range(range=z, max_range=9.0)) for z in (1.0, 2.0, 6.0)
    ]
    if mode == "message":
        payloads = [compress(data, "zstd") for data in payloads]
    bag = write_sqlite(tmp_path / "b.db3", "sensor_msgs/msg/Range", payloads)
    if mode == "file":
        data, bag = bag.read_bytes(), tmp_path / "b.db3.zstd"
        bag.write_bytes(compress(data, "zstd"))
    check_running_mean(bag, "range")


@pytest.mark.parametrize("name", ["absent_msgs/msg/Depth", "sensor_msgs/msg/Range"])
def test_a_type_that_is_absent_or_of_another_version_names_both_cures(tmp_path, name):
    result = run(write_sqlite(tmp_path / "b.db3", name, PAYLOADS))
    assert result.returncode == 2
    assert "--messages" in result.stderr and "pip install rosbags" in result.stderr


def test_the_system_s_python_is_never_told_to_pip_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags", None)
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    commands = standard_types.rosbags_advice().split("`")[1].split(" && ")
    assert commands[-1] == "~/.venvs/kalman/bin/pip install rosbags"
    assert "\n".join(commands) in (ROOT / "docs/bags.md").read_text("utf-8")


@pytest.mark.parametrize(("method", "frame"), [("zstd", native.Zstd), ("lz4", native.Lz4)])
def test_the_system_s_libraries_on_long_joined_cut_and_damaged_streams(monkeypatch, method, frame):
    monkeypatch.setattr(compression, "_factory", lambda _: frame)
    data = bytes(1 << 20) + random.Random(0).randbytes(1 << 19)
    packed = compress(data, method)
    assert compression.expand(packed + packed, method) == data + data
    beginning = compression.expand(packed[:-1000], method)
    assert len(beginning) > 1 << 20 and data.startswith(beginning)
    for stream in (packed[:-1], b"not a frame at all"):
        with pytest.raises(EOFError):
            list(compression.expand_stream([stream], method))
