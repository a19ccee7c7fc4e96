"""Tables as loggers leave them give the right readings, and a warning where there is doubt."""

import numpy as np
import pytest

from kalman_ros.messages.recipe import Recipe
from kalman_ros.recordings.tables import Table, table_events

S = 10**9
EPOCH = 1_700_000_000
EXPECTED = [(k * S // 4, k + 0.5) for k in range(40)]
ROWS = [f"{k / 4},{k + 0.5}" for k in range(40)]


@pytest.fixture
def read(tmp_path):
    def read(lines, field="x", rate=None):
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        recipe = Recipe(0, "sensors.a.", (field,), scale=(1.0,), offset=(0.0,), noise=(1.0,))
        warnings = []
        events = table_events(tmp_path / "log.csv", [recipe], rate, lambda _: None, warnings.append)
        return [(stamp, reading.values[0]) for stamp, _, reading in events], warnings

    return read


@pytest.mark.parametrize("name", ["timestamp", "received"])
@pytest.mark.parametrize(
    "intervals", [[0.25] * 40, [0] + [0.25] * 39, np.random.default_rng(0).uniform(0.2, 0.3, 40)]
)
def test_a_column_of_intervals_is_not_the_clock(read, name, intervals):
    rows = [f"{EPOCH + k / 4},{interval},{k + 0.5}" for k, interval in enumerate(intervals)]
    expected = [(EPOCH * S + stamp, value) for stamp, value in EXPECTED]
    assert read([f"{name},time,x", *rows]) == (expected, [])


def test_intervals_alone_are_pointed_out_and_give_way_to_a_rate(read):
    lines = ["time,x", *(f"{0.24 + k % 3 / 100},{k + 0.5}" for k in range(40))]
    assert "does not advance" in read(lines)[1][0]
    assert read(lines, rate=4) == (EXPECTED, [])


def test_repeated_names_are_numbered_and_each_series_keeps_its_time(read, tmp_path):
    lines = ["time,x,time,x", *(f"{row},{k / 2},{-k}" for k, row in enumerate(ROWS))]
    readings, warnings = read(lines)
    assert readings == EXPECTED and "are read as x, x_2" in warnings[0]
    assert read(lines, "x_2")[0] == [(k * S // 2, -k) for k in range(40)]
    assert Table(tmp_path / "log.csv", print).numeric_columns() == ("x", "x_2")


@pytest.mark.parametrize("units", ["s,N", ",N", "UTC,degC", "second,volts", "[s],[N]", "s"])
def test_a_row_of_units_is_neither_the_header_nor_data(read, units):
    assert read(["time,x", units, *ROWS])[0] == EXPECTED


@pytest.mark.parametrize("place", [0, 1, 20, 40])
@pytest.mark.parametrize(
    "text", ["Sensor timeout", "Calibrating, please wait", "3 sensors found", "Error,5,of,7"]
)
def test_a_line_of_text_is_left_out_with_a_warning(read, text, place):
    readings, (warning,) = read(["time,x", *ROWS[:place], text, *ROWS[place:]])
    assert readings == EXPECTED
    assert f"line {place + 2}, '{text[:5]}" in warning


def test_a_line_of_text_takes_no_time_at_a_given_rate(read):
    values = [str(value) for _, value in EXPECTED]
    readings, (warning,) = read([*values[:9], "Reset", *values[9:], "Done"], "0", rate=4)
    assert readings == EXPECTED and "1 more" in warning


@pytest.mark.parametrize(
    ("header", "row", "sign"),
    [
        ("time,x", lambda k: f"{k // 3 / 4},{k % 3}", "share a time"),
        ("time,track_id,x", lambda k: f"{k / 4},{k % 3},{k % 3}", "'track_id' holds several"),
        ("time,id,x", lambda k: f"{k / 4},{'ab'[k // 500]},{k}", "such as a and b"),
    ],
)
def test_rows_of_several_objects_give_a_warning(read, header, row, sign):
    _, (warning,) = read([header, *map(row, range(600))])
    assert sign in warning and "a file of its own" in warning


@pytest.mark.parametrize("ids", [range(40), [7] * 40])
def test_an_id_that_counts_or_never_changes_is_one_object(read, ids):
    assert read(["id,time,x", *map("{},{}".format, ids, ROWS)]) == (EXPECTED, [])
