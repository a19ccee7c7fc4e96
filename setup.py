from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "kalman_ros"
# `colcon build --symlink-install` runs this file through a link in its build folder.
SOURCE = Path(__file__).resolve().parent


def files(pattern):
    return sorted(path.relative_to(SOURCE).as_posix() for path in SOURCE.glob(pattern))


def pins(name):
    lines = (SOURCE / "requirements" / name).read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


DEMO = ["matplotlib", "tqdm"]
TEST = [
    "filterpy",
    "psutil",
    "pytest>=6.2.5",
    "pytest-timeout",
    "pytest-xdist>=3.2",
    "setuptools",
    "wheel",
]
# Held to one release, since each new one finds new faults in unchanged code.
LINT = ["import-linter~=2.18", "mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML", "types-tqdm"]

setup(
    name=NAME,
    version=ElementTree.parse(SOURCE / "package.xml").findtext("version"),
    description="A configurable Kalman filter for any ROS 2 topic",
    maintainer="Kalmanros maintainers",
    maintainer_email="maintainers@users.noreply.kalmanros.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.j2"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", files("launch/*.launch.py")),
        (f"share/{NAME}/config", files("config/*.yaml")),
    ],
    zip_safe=False,
    install_requires=["numpy>=1.21", "pymap3d", "PyYAML"],
    extras_require={
        "demo": DEMO,
        "ros": pins("jazzy.txt") + DEMO,
        "tools": ["rosbags", "scipy"] + DEMO,
        "test": TEST,  # `colcon test` picks pytest because this extra names it.
        "dev": TEST + LINT,
        "bench": ["pandas", "pykalman"],
    },
    entry_points={
        "console_scripts": [
            "kalman = kalman_ros.cli.main:main",
            "kalman_node = kalman_ros.ros.main:filter_main",
            "ekf_node = kalman_ros.ros.main:ekf_main",
            "ukf_node = kalman_ros.ros.main:ukf_main",
            "kalman_lifecycle_node = kalman_ros.ros.main:lifecycle_main",
            "kalman_sim = kalman_ros.ros.main:sim_main",
        ],
        "launch.frontend.launch_extension": ["kalman_ros = kalman_ros.ros.launch_action"],
        "ros2cli.command": ["kalman = kalman_ros.cli.ros2:KalmanCommand"],
    },
)
