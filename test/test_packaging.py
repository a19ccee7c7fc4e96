"""What pip and colcon are told agrees, and a wheel built from the source archive is complete."""

import ast
import configparser
import email
import importlib.util
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[1]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
ROSDEP_KEYS = {"PyYAML": "python3-yaml"}
ONLY_FROM_PIP = {"filterpy", "rosbags"}


def build(hook, source, output):
    script = f"import sys, setuptools.build_meta as backend; backend.{hook}(sys.argv[1])"
    command = [sys.executable, "-c", script, str(output)]
    result = subprocess.run(command, cwd=source, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    (archive,) = output.iterdir()
    return archive


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The wheel's files, by name."""
    if not importlib.util.find_spec("wheel"):
        pytest.skip("building a wheel needs the `wheel` package")
    work = tmp_path_factory.mktemp("packaging")
    shutil.copytree(ROOT, work / "checkout", ignore=NOT_SOURCE)
    with tarfile.open(build("build_sdist", work / "checkout", work / "sdist")) as sdist:
        for member in filter(tarfile.TarInfo.isfile, sdist):
            target = work / "unpacked" / member.name.partition("/")[2]
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(sdist.extractfile(member).read())
    with zipfile.ZipFile(build("build_wheel", work / "unpacked", work / "wheel")) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def dist_info(wheel, name):
    (content,) = (data for path, data in wheel.items() if path.endswith(f".dist-info/{name}"))
    return content.decode()


@pytest.fixture
def metadata(wheel):
    return email.message_from_string(dist_info(wheel, "METADATA"))


def requirements(metadata, extra=None):
    """Names of the distributions that an extra adds, or that are always installed."""
    return {
        re.match(r"[\w.-]+", line).group()
        for line in metadata.get_all("Requires-Dist")
        if re.findall(r"extra == ['\"](\w+)", line) == ([extra] if extra else [])
    }


def source_files(pattern):
    paths = (path for path in ROOT.glob(pattern) if "__pycache__" not in path.parts)
    return {path.relative_to(ROOT).as_posix() for path in paths if path.is_file()}


def test_pip_and_ros_describe_the_same_package(metadata):
    assert metadata["Name"].replace("-", "_") == MANIFEST.findtext("name")
    assert metadata["Version"] == MANIFEST.findtext("version")
    assert metadata["Summary"] == MANIFEST.findtext("description")
    assert metadata["License"] == MANIFEST.findtext("license")
    assert metadata["Maintainer-email"] == MANIFEST.find("maintainer").get("email")


def test_wheel_holds_every_file_of_the_library(wheel):
    assert "kalman_ros/py.typed" in wheel
    assert {name for name in wheel if name.startswith("kalman_ros/")} == source_files(
        "kalman_ros/**/*"
    )


def test_wheel_holds_what_ros_looks_for(wheel):
    shared = {name.partition(".data/data/share/")[2] for name in wheel}
    expected = source_files("launch/**/*") | source_files("config/**/*") | {"package.xml"}
    assert {"launch/filter.launch.py", "launch/demo.launch.py"} <= expected
    assert {f"kalman_ros/{name}" for name in expected} <= shared
    assert "ament_index/resource_index/packages/kalman_ros" in shared


def test_entry_points_name_code_that_is_in_the_wheel(wheel):
    groups = configparser.ConfigParser()
    groups.read_string(dist_info(wheel, "entry_points.txt"))
    assert set(groups["console_scripts"]) == {
        "kalman",
        "kalman_node",
        "kalman_lifecycle_node",
        "kalman_sim",
        "ekf_node",
        "ukf_node",
    }
    for target in [*groups["console_scripts"].values(), groups["ros2cli.command"]["kalman"]]:
        module, name = target.split(":")
        # Parsed, not imported: the `ros2 kalman` module needs ros2cli.
        tree = ast.parse(wheel[module.replace(".", "/") + ".py"])
        assert name in {getattr(statement, "name", None) for statement in tree.body}, target


def test_plain_install_brings_no_ros(metadata):
    assert requirements(metadata) == {"numpy", "pymap3d", "PyYAML"}
    assert {"ros-rclpy", "ros-rmw-fastrtps-cpp"} <= requirements(metadata, "ros")


def test_rosdep_installs_what_pip_would(metadata):
    needed = (requirements(metadata) | requirements(metadata, "tools")) - ONLY_FROM_PIP
    keys = {ROSDEP_KEYS.get(name, f"python3-{name}") for name in needed}
    assert keys <= {element.text for element in MANIFEST.findall("exec_depend")}


def test_every_rosdep_key_is_for_apt():
    """rosdep refuses pip on Ubuntu 24.04, and bloom everywhere."""
    keys = [element.text for element in MANIFEST if element.tag.endswith("depend")]
    assert [key for key in keys if key.endswith("-pip")] == []
    assert not {f"python3-{name}" for name in ONLY_FROM_PIP} & set(keys)


def test_no_test_module_needs_pip_to_be_imported():
    """launch_testing imports every module while it collects, and a skip there drops others too."""
    names = "|".join(ONLY_FROM_PIP)
    at_the_top = rf"""^(?:(?:from|import) |(?:\w+ = )?pytest\.importorskip\(")(?:{names})\b"""
    texts = {name: (ROOT / name).read_text("utf-8") for name in source_files("test/**/*.py")}
    assert [name for name, text in texts.items() if re.search(at_the_top, text, re.M)] == []


@pytest.mark.parametrize("distribution", ["jazzy", "kilted"])
def test_every_ros_wheel_is_pinned(distribution):
    lines = (ROOT / "requirements" / f"{distribution}.txt").read_text().splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    assert any(pin.startswith("ros-rclpy==") for pin in pins)
    assert [pin for pin in pins if not re.fullmatch(r"[\w-]+==[\d.]+", pin)] == []
