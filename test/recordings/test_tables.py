"""CSV files in their many spellings give the same readings, or an error that names the cause."""

import gc
import math
import tracemalloc

import pytest

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome
from kalman_ros.messages.recipe import Recipe
from kalman_ros.recordings.tables import Table, table_events

S = 10**9
CLEAN = "time,x\n0,1.5\n0.5,-2.25\n1,3\n"
EXPECTED = [(0, [1.5]), (S // 2, [-2.25]), (S, [3.0])]


def recipe(*fields, source=0, **settings):
    size = len(fields)
    settings = {"scale": (1.0,) * size, "offset": (0.0,) * size, "noise": (1.0,) * size, **settings}
    return Recipe(source, "sensors.a.", fields, **settings)


def events(path, recipes, rate=None, warn=pytest.fail):
    return table_events(path, recipes, rate, lambda share: None, warn)


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return tmp_path / "log.csv"

    return write


def read(path, *fields, rate=None, warn=pytest.fail, **settings):
    found = events(path, [recipe(*fields or ["x"], **settings)], rate, warn)
    return [(stamp, getattr(result, "values", result)) for stamp, _, result in found]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.rstrip(),
        CLEAN + "\0\0\0",
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", "   ", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        '"time","x"\n"0","1,5"\n"0,5","-2,25"\n"1","3"\n',
        "Run 3, by the lake\nRate,200\n\n" + CLEAN,
        "# " + CLEAN.replace("\n1,", '\n# a,"note\n1,'),
        CLEAN.replace("\n1,", "\ntime,x\n1,"),
        "t,x\nms,m\n0,1.5\n500,−2.25\n1000,3\n",
        "t,x\n-,-\n0,1.5\n0.5,-2.25\n1,3\n",
        "Run 3, by the lake\nsec,nanosec,x\n0,0,1.5\n0,500000000,-2.25\n1,0,3\n",
        "x,Time (µs)\n1.5,0\n-2.25,500000\n3,1e6\n",
        "sec,nanosec,x\n0,0,1.5\n0,500000000,-2.25\n1,0,3\n",
        "time,x\n00:00:00,1.5\n00:00:00.5,-2.25\n00:00:01,3\n",
    ],
)
def test_spellings_give_the_same_readings(write, text):
    assert read(write(text)) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    assert read(write(CLEAN.replace("x", "°C"), encoding), "°C") == EXPECTED


@pytest.mark.parametrize(
    ("cell", "fraction"),
    [
        ("1700000000.123456789", 123456789),
        ("1700000000123", 123000000),
        ("1700000000123456", 123456000),
        ("1700000000123456789", 123456789),
        ("2023-11-14T22:13:20.123456789Z", 123456789),
        ("2023-11-14 16:43:20.5-05:30", 500000000),
        ("14.11.2023 22:13:20", 0),
        ("11/14/2023 10:13:20 PM", 0),
        ("14 Nov 2023 22:13:20", 0),
    ],
)
def test_times_are_exact(write, cell, fraction):
    assert read(write(f"time,x\n{cell},1\n")) == [(1_700_000_000 * S + fraction, [1.0])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("time,x\n0,oops\n1,2\n2,3\n", "line 2, column 'x': 'oops' is not a number"),
        ("time,x\n0,1\n,2\n2,3\n", "line 3, column 'time'"),
        ("time,x\n0,1\n1,2,5\n2,3\n", "line 3 has 3 cells"),
        ("time;x\n0;1,234\n1;987\n", "decimals or thousands"),
        ("time,x\n5000,1\n5020,2\n5040,3\n", "sensors.a.time_unit"),
        ("time,x\n1500000000,1\n1500010000,2\n", "sensors.a.time_unit"),
        ("time,x\n01/02/2024 10:00:00,1\n", "day or the month"),
        ("time,x\n2,1\n1,2\n0,3\n", "backwards"),
        ("time,a.x,b.x\n0,1,2\n", "number 1.*number 2"),
        ("time,depth\n0,1\n", "no column 'x'.*time, depth"),
        ("x\n1\n2\n", "--rate"),
        ('time,x,note\n0,1,"a\n1,2,b\n2,3,c\n', "line 2: a quote"),
    ],
)
def test_ambiguity_is_an_error(write, text, message):
    warnings = []
    with pytest.raises(InputError, match=message):
        read(write(text), warn=warnings.append)
    assert [warning for warning in warnings if "taken as seconds" not in warning] == []


def test_sparse_rows(write):
    path = write("t (s),a,b,c\n0,1,2,\n1,,,5\n2,,4,NA\n")
    found = list(events(path, [recipe("a", "b"), recipe("c", source=1)]))
    assert [event[:2] for event in found] == [(0, 0), (S, 1), (2 * S, 0), (2 * S, 1)]
    assert found[2][2].values == pytest.approx([math.nan, 4], nan_ok=True)
    assert found[3][2] is Outcome.NOT_FINITE


def test_cut_off_row_is_left_out_with_a_warning(write):
    warnings, path = [], write("t (s),x,y\n0,1,2\n1,3,4\n2,5")
    assert read(path, warn=warnings.append) == [(0, [1]), (S, [3])]
    assert "line 4" in warnings[0]


def test_cut_off_number_gives_a_warning(write):
    warnings = []
    path = write("t (s),x\n" + "".join(f"{i},12.25\n" for i in range(12)) + "12,1")
    read(path, warn=warnings.append)
    assert "line 14, the last, may be cut off" in warnings[0]


def test_rate_unit_scale_and_offset(write):
    assert read(write("1.5\n-2.25\n3\n"), "0", rate=2) == EXPECTED
    settings = recipe("x", time_unit="ms", scale=(2.0,), time_offset=7)
    ((stamp, _, reading),) = events(write("t,x\n-20,3\n"), [settings])
    assert (stamp, reading.stamp, reading.values) == (-20_000_000, -19_999_993, [6])


@pytest.mark.parametrize("source", ["auto", "header", "0"])
def test_seconds_and_nanoseconds_without_a_header(write, source):
    path = write("7,900000000,base,1\n8,5,base,2\n")
    assert read(path, "3", time_source=source) == [(7_900_000_000, [1]), (8 * S + 5, [2])]
    assert Table(path, pytest.fail).numeric_columns() == ("3",)


def test_export_gives_stamp_yaw_and_covariance(write):
    names = [f"field.orientation.{axis}" for axis in "xyzw"]
    names += [f"field.orientation_covariance{i}" for i in range(9)]
    values = ",".join(map(str, [0, 0, math.sin(0.3), math.cos(0.3), *range(1, 10)]))
    path = write(f"%time,field.header.stamp,{','.join(names)}\n2000,1000,{values}\n")
    ((stamp, _, reading),) = events(path, [recipe("orientation.yaw", noise=None)])
    assert (stamp, reading.values, reading.noise) == (1000, pytest.approx([0.6]), (9.0,))
    assert read(path, "orientation.x", time_source="arrival") == [(2000, [0])]
    with pytest.raises(InputError, match="set noise"):
        read(write(CLEAN), noise=None)


def test_memory_does_not_grow(write):
    peaks = []
    for rows in (3_000, 15_000):
        path = write("t (s),x\n" + "".join(f"{i},1.5\n" for i in range(rows)))
        stream = events(path, [recipe("x")])
        next(stream)
        gc.collect()  # Empties the free lists, whose reuse tracemalloc would not see.
        tracemalloc.start()
        count = 1 + sum(1 for _ in stream)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == rows
    assert peaks[1] < peaks[0] + 50_000


@pytest.mark.parametrize(
    ("name", "field", "stamp", "value"),
    [
        ("phone_hyperimu", "akm_akm09918.x", 1586033651121000000, -8.1875),
        ("phone_sensorlogger_barometer", "relativeAltitude", 1764585663780992300, 0),
        ("plotjuggler_px4", "q[0]", 1745491932584077000, 0.990375996),
        ("ros2_echo_csv_imu", "31", 1763553909398737029, -1.332),
        ("rostopic_echo_p_odom", "pose.pose.position.z", 1747151383569859889, 0),
    ],
)
def test_real_exports(data_folder, name, field, stamp, value):
    found = read(data_folder / "csv" / f"{name}.csv", field)
    assert found[0] == (stamp, [value])
    assert len(found) > 20


@pytest.mark.parametrize("step", [1, 2.5, 4, 60, 600])
def test_steps_that_may_be_milliseconds_are_seconds_with_a_warning(write, step):
    path, warnings = write(f"time,x\n0,1\n{step},2\n{2 * step},3\n"), []
    assert read(path, warn=warnings.append)[1] == (step * S, [2])
    (warning,) = warnings
    assert "taken as seconds; set sensors.a.time_unit" in warning
    assert read(path, time_unit="s")[1] == (step * S, [2])
    assert read(path, time_unit="ms")[1] == (step * 10**6, [2])


def test_a_lone_column_with_decimal_commas_is_not_split_in_silence(write):
    warnings = []
    read(write("1,5\n-2,25\n3,125\n"), "0", rate=2, warn=warnings.append)
    assert "if it marks decimals" in warnings[0]


@pytest.mark.parametrize("seed", range(5))
def test_reading_by_column_equals_reading_row_by_row(write, monkeypatch, seed):
    import random

    from kalman_ros.recordings.tables import table

    chance = random.Random(seed)
    values = [chance.choices([chance.random(), "nan", ""], [94, 3, 3])[0] for _ in range(200)]
    rows = [f"{(k - (chance.random() < 0.03)) / 8},{value}\n" for k, value in enumerate(values)]
    path, settings = write("time,x\n" + "".join(rows)), [recipe("x", time_offset=7)]
    monkeypatch.setattr(table, "_BLOCK_ROWS", 5)
    in_blocks = list(events(path, settings))
    monkeypatch.setattr(table, "_read_by_column", lambda *_: None)
    assert in_blocks == list(events(path, settings))
    assert len(in_blocks) > 180


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "form",
    [
        "(9.0, {})",
        "[9,{}]",
        "[ 9.   {} ]",
        "{{9; {}}}",
        "[nan, {}, '...']",
        "array('d', [9.0, {}])",
        "array([9., {}], dtype=float32)",
        "[np.float64(9.0), np.float64({})]",
    ],
)
def test_an_element_of_a_list_is_a_field(write, form, separator):
    rows = [["time", "names", "d"]]
    for time, value in (("00.0", 1.5), ("00.5", -2.25), ("01.0", 3)):
        rows.append([f"1970/01/01/00:00:{time}", "\"('a', 'b')\"", f'"{form.format(value)}"'])
    path = write("".join(separator.join(row) + "\n" for row in rows))
    assert read(path, "d[1]") == EXPECTED
    assert Table(path, pytest.fail).numeric_columns() == ("d[0]", "d[1]")


def test_lists_of_changing_length_beside_plain_columns(write):
    path = write('t,d,x\n0,"(7,)",1.5\n0.5,"(8, 4)",-2.25\nt,d,x\n1,(),3\n')
    assert read(path, "x") == read(path, "2") == EXPECTED
    assert read(path, "d[0]") == [(0, [7]), (S // 2, [8])]
    assert read(path, "d[1]") == [(S // 2, [4])]


def test_lists_without_a_header_or_as_the_only_column(write):
    assert read(write('0,"[1.5]"\n0.5,"[-2.25]"\n1,"[3]"\n'), "1[0]", time_source="0") == EXPECTED
    assert read(write('d\n"(0, 1.5)"\n"(0, -2.25)"\n"(0, 3)"\n'), "d[1]", rate=2) == EXPECTED


def test_a_last_list_that_is_cut_off_is_left_out(write):
    warnings = []
    path = write('t,d\n0,"[1.5, 0]"\n0.5,"[-2.25, 0]"\n1,"[3, 0]"\n1.5,"[4')
    assert read(path, "d[0]", warn=warnings.append) == EXPECTED
    assert len(warnings) == 1 and "cut off" in warnings[0]


@pytest.mark.parametrize(
    ("cell", "field", "complaint"),
    [
        ("[1, 2]", "d", r"is a list.*d\[0\]"),
        ("[1, 2]", "d[2]", r"no column.*d\[1\]"),
        ("[1, oops]", "d[1]", "line 3.*not a number"),
        ("[1,5, 2,5]", "d[1]", "line 3.*not a number"),
        ("[100 200; 300 400]", "d[1]", "line 3.*not a number"),
        ("[[1, 2], [3, 4]]", "d[1]", "line 3.*not a number"),
        ("(1.5)", "d[0]", "line 3.*not a number"),
    ],
)
def test_a_list_is_never_guessed_at(write, cell, field, complaint):
    with pytest.raises(InputError, match=complaint):
        read(write(f't,d\n0,"[1, 2]"\n0.5,"{cell}"\n'), field)


@pytest.mark.parametrize("row", ["0.2,#DIV/0!,1,ok", "0.2,about 2,1,ok", ",-,,"])
def test_a_stray_text_does_not_hide_a_column_of_numbers(write, row):
    path = write(f"time,x,y,note\n0,1.5,1,ok\n{row}\n0.5,-2.25,2,7\n1,3,3,ok\n")
    assert Table(path, pytest.fail).numeric_columns() == ("x", "y")


def test_a_very_wide_table_is_read_up_to_a_named_limit(write):
    def wide(count):
        header = "time,x" + "".join(f",column_{i}" for i in range(count))
        return write(header + "".join(f"\n0.{k},{k}" + ",0.123456" * count for k in (1, 2)) + "\n")

    assert [values[0] for _, values in read(wide(20_000))] == [1, 2]
    with pytest.raises(InputError, match="over the limit.*fewer columns"):
        read(wide(60_000))


@pytest.mark.parametrize("longitude", ["longitude", "unrelated"])
def test_an_exported_fix_is_checked_by_its_status(write, longitude):
    covariance = ",".join(f"position_covariance[{i}]" for i in range(9))
    header = f"time,status.status,latitude,{longitude},position_covariance_type,{covariance}"
    rows = [f"{t},{status},52.5,13.4,2,1,0,0,0,1,0,0,0,1" for t, status in ((0.1, 0), (0.2, -1))]
    path = write("\n".join([header, *rows, ""]))
    assert read(path, "latitude") == [(S // 10, [52.5]), (S // 5, Outcome.NO_DATA)]
