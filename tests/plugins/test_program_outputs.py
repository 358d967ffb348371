"""Reading numbers from what a program left in its folder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soakea.problem.trial import SimulatorError
from soakea_simulators.external import readings
from soakea_simulators.external.numerals import read_number
from soakea_simulators.external.readings import Reading

WORD = r"x\s*=\s*(\S+)"
TABLE = "time,power\n0,4.5\n1,1.5\n2,3.0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **how):
        (tmp_path / "out").write_bytes(content.encode() if isinstance(content, str) else content)
        return Reading(file="out", **how).read("x", tmp_path)

    return read


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdDQ"))
def test_every_float_comes_back_exactly(number, letter):
    assert read_number(repr(number)) == number
    assert read_number(f"{number:.16e}".replace("e", letter)) == number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.0D+03", 1000),
        ("1.0-100", 1e-100),
        ("-.25+101", -2.5e100),
        ("+7.", 7),
        ("−2.5e−1", -0.25),
        ("1.5,", 1.5),
    ],
)
def test_spellings(read, text, number):
    assert read(f"x = 9\nx = {text} s\n", regex=WORD) == number
    assert read(f"9\n  {text}\ndone in 3 s\n") == number


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("NaN", "not a finite number"),
        ("-nan(ind)", "not a finite number"),
        ("-Infinity", "not a finite number"),
        ("1.#INF00", "not a finite number"),
        ("1e999", "not a finite number"),
        ("*******", "overflowed"),
        ("1,5", "decimal point"),
        ("1,234.5", "no commas"),
        ("1.5k", "not a number"),
        ("1_000", "not a number"),
        ("1.5e", "not a number"),
    ],
)
def test_a_bad_last_value_fails_and_no_earlier_one_stands_in(read, text, cause):
    with pytest.raises(SimulatorError, match=f"cannot read the output 'x' from out: .*{cause}"):
        read(f"x = 9\nx = {text}\n", regex=WORD)
    with pytest.raises(SimulatorError, match=cause):
        read(f"9\n{text}\n")


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        *[(text, r"x=([\d.]+)") for text in ("1,5", "1.5k", "1.0D+03", "1.0-100", "1.#INF")],
        ("1.5", r"x=(\d+)"),
        ("-1.5", r"x=.*?([\d.]+)"),
        ("123", r"x=.*(\d+)"),
        ("1e-05", r"(-?\d+)$"),
        ("1,5", r"(\d+)$"),
    ],
)
def test_a_regex_cannot_take_a_piece_of_a_number(read, text, regex):
    with pytest.raises(SimulatorError, match="takes only"):
        read(f"x={text}\n", regex=regex)


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("took 2.5ms", r"([\d.]+)ms"),
        ("1.5,2.5,3.5", r"^[^,]+,([^,]+),"),
        ("mass.....2.5", r"mass\.+(\S+)"),
        ("The mass is 2.5.", r"is (\d+\.\d+)"),
        ("mass 2.5 kg", r"\d\S*"),
        ("x = \x1b[1;32m2.5\x1b[0m", WORD),
        ("x = 1.0\rx = 2.5\r", WORD),
    ],
)
def test_units_and_separators_beside_a_number(read, text, regex):
    assert read(text, regex=regex) == 2.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read("größe = 2.5\r\n".encode(encoding), regex=r"^größe = (\S+)$") == 2.5
    assert read('{"größe": 2.5}'.encode(encoding), key="größe") == 2.5
    assert read("größe,b\r\n2.5,1\r\n".encode(encoding), column="größe") == 2.5


def test_stray_bytes_in_a_log_do_no_harm(read):
    assert read(b"\x81\xff\x00 junk\nx = 2.5\n", regex=WORD) == 2.5


def test_only_the_end_of_a_large_file_is_searched(read, monkeypatch):
    monkeypatch.setattr(readings, "MAX_BYTES", 100)
    for padding in range(8):
        assert read("µ" * 500 + "\nµ = 2.5\n" + " " * padding, regex=r"µ = (\S+)") == 2.5
    with pytest.raises(SimulatorError, match="no line holds only a number"):
        read("x" + "1" * 200)
    with pytest.raises(SimulatorError, match="larger than the limit"):
        read(TABLE * 10, column="power")


def test_json_keys(read):
    text = '{"total": {"mass": 2.5}, "a.b": "1D2", "runs": [{"x": 1}, {"x": [7]}], "none": null}'
    keys = {"total.mass": 2.5, "Total.Mass": 2.5, "a.b": 100, "runs.0.x": 1, "runs.-1.x": 7}
    assert {key: read(text, key=key) for key in keys} == keys
    causes = {"total.mas": "mean 'mass'", "total": "several", "runs.2": "no item", "none": "null"}
    for key, cause in causes.items():
        with pytest.raises(SimulatorError, match=cause):
            read(text, key=key)
    with pytest.raises(SimulatorError, match="not valid JSON"):
        read(text[:-5], key="total.mass")
    with pytest.raises(SimulatorError, match="not a finite number"):
        read('{"x": NaN}', key="x")


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", "\t"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", " , ").upper(),
        TABLE.replace("\n", ",\n"),
        f"Results, run 3\n\n{TABLE},\n\n",
        '"time", "power"\n0,0.45D1\n\n1,"1.5"\n2,3',
    ],
)
def test_csv_columns(read, text):
    expected = {"final": 3, "mean": 3, "min": 1.5, "max": 4.5, "sum": 9}
    assert {name: read(text, column="power", statistic=name) for name in expected} == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,powr\n0,1\n", "did you mean 'powr'"),
        ("time,power\n", "no rows"),
        ("power,power\n1,2\n", "2 times"),
        ("time,power\n0,1\n1,\n", "line 3: '' is not a number"),
        ("power,time\n1,0\n2", "line 3: it has 1 cells"),
        ("time,power\n0,1,5\n", "line 2: it has 3 cells"),
        ("time;power\n0;1,234\n", "decimal point"),
    ],
)
def test_doubtful_tables_fail(read, text, cause):
    with pytest.raises(SimulatorError, match=cause):
        read(text, column="power")


@pytest.mark.parametrize(
    ("content", "how"),
    [
        (TABLE, {"column": "power"}),
        ('{"p": [4.5, 1.5, 3]}', {"key": "p"}),
        ("# power\n4.5\n1.5\n\n3\n", {}),
        (" 0.45D+01 1.5\r\n 3.0", {}),
        ("4.5,1.5,3", {}),
        ("[4.5, 1.5, 3]", {}),
        ("0 4.5\n1 1.5\n2 3\n", {"column": 2}),
        ("x = 4.5\nx = 1.5\nx = 3\n", {"regex": WORD}),
    ],
)
def test_arrays(read, content, how):
    assert read(content, statistic="all", **how).tolist() == [4.5, 1.5, 3]


@pytest.mark.parametrize(
    ("content", "how", "message"),
    [
        ("4,5\n1,5\n", {}, "decimal marks"),
        ("4.5\nNaN\n", {}, "line 2"),
        ("4.5\nsolver diverged\n", {}, "line 2"),
        ("0 4.5\n1\n", {"column": 1}, "from 1 to 2 numbers"),
        ('{"p": [1, null]}', {"key": "p"}, "null"),
    ],
)
def test_an_array_is_read_whole_or_not_at_all(read, content, how, message):
    with pytest.raises(SimulatorError, match=message):
        read(content, statistic="all", **how)


def decay(separator=",", header="time,power\n"):
    """exp(-t) until t = 12, in steps that grow as an adaptive solver's do."""
    times = np.r_[0, np.geomspace(1e-3, 12, 200)]
    return header + "".join(f"{t:.9e}{separator}{np.exp(-t):.9e}\n" for t in times)


@pytest.mark.parametrize(
    ("text", "column", "time"),
    [
        (decay(), "power", "time"),
        (decay(), "power", 1),
        (decay(), 2, "TIME"),
        (decay(" ", "# t p\n"), 2, 1),
        (decay(";", "Run 7\n\nt;power\n").replace(".", ","), "power", "t"),
    ],
    ids=["named", "numbered time", "numbered column", "no header", "decimal commas"],
)
def test_the_mean_and_integral_over_time_match_the_closed_form(read, text, column, time):
    exact, how = 1 - np.exp(-12), {"column": column, "time": time}
    assert read(text, statistic="integral", **how) == pytest.approx(exact, rel=1e-3)
    assert read(text, statistic="mean", **how) == pytest.approx(exact / 12, rel=1e-3)


def test_a_repeated_time_stamp_is_a_jump(read):
    assert read("t,on\n1,0\n4,0\n4,1\n5,1\n5,1\n", column="on", time="t", statistic="mean") == 0.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,p\n0,1\n2,1\n1,1\n", "goes back from 2.0 to 1.0"),
        ("t,p\n3,1\n", "no time passes"),
        ("t,p\n0,1\n1,nan\n2,1\n", "line 3"),
        ("s,p\n0,1\n1,1\n", "column 't'"),
    ],
)
def test_a_history_that_cannot_be_integrated(read, text, message):
    with pytest.raises(SimulatorError, match=message):
        read(text, column="p", time="t", statistic="integral")


@pytest.mark.parametrize("time", ["time", "Time (s)", "t", "t_s", "T [s]", "simTime", "Zeit", None])
def test_a_plain_mean_of_uneven_time_steps_is_refused(read, time):
    text, column = (decay(header=f"{time},p\n"), "p") if time else (decay(header=""), 2)
    with pytest.raises(SimulatorError, match=r"uneven steps; add time = .*\(0\.083"):
        read(text, column=column, statistic="mean")
    assert read(text, column=column, statistic="mean", time=False) > 0.5


@pytest.mark.parametrize(
    "text",
    [
        "time,p\n0,1\n0.333,2\n0.667,3\n1,6\n",
        "T,p\n300,1\n301,2\n350,3\n900,6\n",
        "wait_time,p\n4,1\n1,2\n9,3\n2,6\n",
        "time,p\nmon,1\ntue,2\nfri,3\nsat,6\n",
    ],
)
def test_a_plain_mean_passes_without_uneven_time(read, text):
    assert read(text, column="p", statistic="mean") == 3


@pytest.mark.parametrize("how", [{"statistic": "integral"}, {"time": "t"}, {"time": True}])
def test_time_and_its_statistics_need_each_other(how):
    with pytest.raises(ValueError, match="time"):
        Reading(column="p", **how)


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("t,power\n0,1.5\n1,2.5\n\nt,loss\n0,7\n1,8\n", "power", 2.5),
        ("t,power\n0,1.5\nt,power\n1,2.5\n", "power", 2.5),
        ("t power\n0 1.5\n\nreducing step\n1 2.5\n", "power", 2.5),
        ("t;power\n0;1,5\n1;2,5\n", 2, 2.5),
        ("0.0;1,5\n1.0;2,5\n", 2, None),
        ("NaN NaN\n1 2.5\n", 2, None),
    ],
)
def test_a_column_is_read_from_its_own_table_or_not_at_all(read, text, column, expected):
    if expected is None:
        with pytest.raises(SimulatorError):
            read(text, column=column)
    else:
        assert read(text, column=column) == expected
