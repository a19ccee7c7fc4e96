import signal
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.cli.main import main
from kalman_ros.messages.types import field_names
from support import write_parameters
from support.bags import custom_types, write_bag
from support.filters import walk


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(tree, *arguments):
        write_parameters(tmp_path / "f.yaml", tree)
        status = main(["run", "f.yaml", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run


def table(path="out.csv"):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))


def test_a_row_for_each_reading_in_time_order_and_a_summary(run, tmp_path):
    rows = "".join(f"1700000000.{row}\n" for row in ("1,1", "3,5", "200000001,3", "4,nan", "5,99"))
    (tmp_path / "in.csv").write_text("time,data\n" + rows)
    status, said = run(walk(0, 4, gate=0.999), "in.csv", "-o", "out.csv")
    assert status == 0
    times = [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()]
    assert times == ["time", "1700000000.1", "1700000000.200000001", "1700000000.3", "1700000000.5"]
    assert table()["x"] == pytest.approx([1, 2, 3, 3])
    assert table()["x_var"] == pytest.approx([4, 2, 4 / 3, 4 / 3])
    assert all(text in said for text in ("raw: 3 used, 2 dropped", "not_finite 1", "outlier 1"))


def test_a_file_for_each_sensor_is_merged_by_time_with_its_offset(run, tmp_path):
    (tmp_path / "a.csv").write_text("time,data\n" + "".join(f"{k},0\n" for k in range(10)))
    (tmp_path / "b.csv").write_text("time,data\n" + "".join(f"{k + 100},2\n" for k in range(10)))
    tree = walk(0, 1)
    tree["sensors"]["other"] = {"fields": "data", "noise": 1, "time_offset": -99.5}
    assert run(tree, "raw=a.csv", "other=b.csv", "-o", "out.csv")[0] == 0
    assert table()["time"] == pytest.approx(np.arange(20) / 2)
    assert table()["x"][-1] == pytest.approx(1)
    assert "no input for other" in run(tree, "raw=a.csv", "-o", "out.csv")[1]
    assert "did you mean 'other'" in run(tree, "raw=a.csv", "othr=b.csv", "-o", "out.csv")[1]


@pytest.mark.parametrize("output", ["in.csv", "link.csv", "f.yaml", "absent/out.csv", "."])
def test_an_input_is_never_overwritten(run, tmp_path, output):
    (tmp_path / "in.csv").write_text("time,data\n0,1\n")
    (tmp_path / "link.csv").symlink_to("in.csv")
    for arguments in (["-o", output], ["-o", "out.csv", "--report", output]):
        assert run(walk(), "in.csv", *arguments)[0] == 2
    assert (tmp_path / "in.csv").read_text() == "time,data\n0,1\n"
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    "rows, cause", [("0,1\n1,2\n2,oops\n3,1\n", "oops"), ("0,nan\n", "not_finite")]
)
def test_a_failed_run_leaves_the_old_output_and_nothing_else(run, tmp_path, rows, cause):
    (tmp_path / "in.csv").write_text("time,data\n" + rows)
    (tmp_path / "out.csv").write_text("precious")
    status, said = run(walk(), "in.csv", "-o", "out.csv")
    assert status == 2 and cause in said
    assert (tmp_path / "out.csv").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.yaml", "in.csv", "out.csv"]


def test_a_long_run_shows_progress_and_a_signal_leaves_no_output(programs, tmp_path):
    (tmp_path / "in.csv").write_text("data\n" + "1\n" * 5_000_000)
    config = write_parameters(tmp_path / "f.yaml", walk())
    running = programs.cli("run", config, "in.csv", "--rate", 100, "-o", "out.csv")
    running.wait_for_output("Filtering")
    assert running.stop(signal.SIGTERM) == -signal.SIGTERM
    assert not list(tmp_path.glob("*out.csv*"))


def test_it_needs_no_ros(programs, tmp_path):
    (tmp_path / "in.csv").write_text("time,data\n0,1\n")
    config = write_parameters(tmp_path / "f.yaml", walk())
    code = "import sys; sys.modules['rclpy'] = None; import kalman_ros.cli.main as m\n"
    code += "sys.exit(m.main())"
    assert (
        programs.start(sys.executable, "-c", code, "run", config, "in.csv", "-o", "o.csv").wait()
        == 0
    )


@pytest.mark.parametrize("column", ["filtered", "smoothed"])
def test_the_nile_equals_statsmodels(run, data_folder, column):
    options = ["--smooth"] if column == "smoothed" else []
    tree = walk(1469.1, 15099, fields="volume")
    assert run(tree, data_folder / "nile/nile.csv", "-o", "out.csv", *options)[0] == 0
    reference = table(data_folder / "nile/reference.csv")
    assert_allclose(table()["x"], reference[column], rtol=0, atol=1e-6)
    assert_allclose(table()["x_var"], reference[column + "_var"], rtol=0, atol=1e-6)


def test_a_ros1_field_in_upper_case_is_read_and_a_constant_is_none(run, tmp_path):
    types = custom_types({"p/msg/Gauge": "uint8 OK=1\nfloat64 T\nfloat64[2] K"})
    gauge = types.types["p/msg/Gauge"](T=21.5, K=np.array([1.0, 3.0]))
    assert field_names(gauge) == ["T", "K"]
    write_bag(tmp_path / "a.bag", [("/a", 10**9, gauge)], "ros1", types=types)
    for field, value in (("T", 21.5), ("K[1]", 3.0)):
        assert run(walk(topic="/a", fields=[field]), "a.bag", "-o", "out.csv")[0] == 0
        assert table()["x"] == pytest.approx([value])
