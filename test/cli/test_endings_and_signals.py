"""What every command that writes a file does with a wrong name, a signal or no temporary folder."""

import signal
import sys
import tempfile

import pytest

from kalman_ros.cli.main import main
from support import write_parameters
from support.filters import walk
from support.peer import flags


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_parameters(tmp_path / "f.yaml", walk())
    write_parameters(tmp_path / "ekf.yaml", {"odom0": "odom", "odom0_config": flags("vx vy vyaw")})
    rows = "".join(f"{k / 10},{k * k % 7}\n" for k in range(100))
    (tmp_path / "in.csv").write_text("time,data\n" + rows)


@pytest.mark.parametrize(
    "command, ending",
    [
        ("run f.yaml in.csv -o out.mcap", ".csv"),
        ("run f.yaml in.csv -o out.XLSX", ".csv"),
        ("run f.yaml in.csv -o out.csv.gz", ".csv"),
        ("run f.yaml in.csv -o out.csv --report out.pdf", ".html"),
        ("init in.csv -o out.json", ".yaml"),
        ("init in.csv -o out.yaml --report out.png", ".html"),
        ("tune f.yaml in.csv -o out.csv", ".yaml"),
        ("tune --live /kalman -o out.db3", ".yaml"),
        ("import ekf.yaml -o out.xml", ".yaml"),
    ],
)
def test_the_ending_of_another_format_is_refused(tmp_path, capsys, command, ending):
    assert main(command.split()) == 2
    assert f"end its name in {ending}" in capsys.readouterr().err
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("name", ["out", "out.txt", "out.CSV", "run.2"])
def test_an_ending_that_promises_no_other_format_is_accepted(tmp_path, name):
    assert main(["run", "f.yaml", "in.csv", "-o", name]) == 0
    assert (tmp_path / name).read_text().startswith("time,x,x_var")


@pytest.mark.parametrize(
    "command, name",
    [("run f.yaml", "SIGINT"), ("init", "SIGINT"), ("tune f.yaml", "SIGTERM")],
)
def test_an_interrupted_command_says_so_and_dies_by_the_signal(programs, tmp_path, command, name):
    (tmp_path / "out").write_text("precious")
    # The signal comes at the last moment, when the draft of the output is complete.
    script = (
        "import os, signal, sys; from kalman_ros.cli.main import main; "
        f"os.fsync = lambda _: signal.raise_signal(signal.{name}); sys.exit(main())"
    )
    program = programs.start(sys.executable, "-c", script, *command.split(), "in.csv", "-o", "out")
    assert program.wait() == -getattr(signal, name)
    assert f"interrupted by {name}" in program.stderr and "Traceback" not in program.stderr
    assert (tmp_path / "out").read_text() == "precious"
    assert not list(tmp_path.glob(".out*"))


def test_the_lack_of_a_temporary_folder_is_named(tmp_path, monkeypatch, capsys):
    # Permissions would not stop root, so the usual places are replaced by one that is absent.
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: [str(tmp_path / "absent")])
    (tmp_path / "b.db3.zstd").write_bytes(b"\x28\xb5\x2f\xfd")
    for command in ("tune f.yaml in.csv -o out.yaml", "run f.yaml b.db3.zstd -o out.csv"):
        assert main(command.split()) == 2
        assert "set TMPDIR" in capsys.readouterr().err
