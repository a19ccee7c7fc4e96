"""The examples in the manual work, and its links lead somewhere."""

import re

import pytest
import yaml

from kalman_ros.config.configuration import load
from kalman_ros.config.message_checks import check_messages
from support import ROOT
from support.filters import Filter

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, containing):
    return [
        pytest.param(block, id=page.name)
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        if containing in block
    ]


@pytest.mark.parametrize("block", blocks("yaml", "model:"))
def test_each_configuration_is_valid(block, tmp_path):
    (tmp_path / "f.yaml").write_text(block, "utf-8")
    configuration = load(tmp_path / "f.yaml")
    check_messages(configuration, live=False)
    assert configuration.system.sensors


@pytest.mark.parametrize("block", blocks("python", "print("))
def test_each_script_prints_its_result(block, capsys):
    exec(block, {})
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("rate", [5, 20, 100])
@pytest.mark.parametrize("block", blocks("yaml", "fields: [range]  "))
def test_the_sonar_shows_an_obstacle_within_three_readings_and_no_stray_echo(block, rate):
    kalman = Filter(yaml.safe_load(block)["/**"]["ros__parameters"])
    for k, z in enumerate([3.0] * 50 + [1.0] + [3.0] * 49 + [0.5] * 3):
        kalman.add(k / rate, z)
        assert k >= 100 or kalman.x[0] == pytest.approx(3, abs=0.05)
    assert kalman.x[0] == pytest.approx(0.5, abs=0.05)
