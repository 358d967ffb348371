"""Calibrations and formulas in study files."""

import shutil
import sys

import pandas as pd
import pytest

MODEL = """
import sys
rate = float(sys.argv[1])
print("\\n".join(str(3 * 2.718281828 ** (-rate * t)) for t in range(5)))
"""
STUDY = f"""
[simulator]
command = ['{sys.executable}', "-S", "model.py", "{{{{rate}}}}"]
outputs.level = {{ statistic = "all" }}
[variables]
half_life = [0.5, 4]
[formulas]
rate = "log(2) / half_life"
[run]
budget = 10
seed = 0
[goal]
measured = "measured.csv"
"""


@pytest.fixture
def study(tmp_path):
    def write(table, goal=""):
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "measured.csv").write_text(table)
        (tmp_path / "study.toml").write_text(STUDY + goal)
        return "study.toml"

    return write


def test_the_example_finds_the_published_constants(cli, root, tmp_path):
    """Those of Box, Hunter, MacGregor and Erjavec (1973), by least squares."""
    shutil.copytree(root / "examples/pinene", "pinene", ignore=shutil.ignore_patterns("*.run"))
    found = cli("run", "pinene", "--budget", 30, "--json").json
    assert found["fun"] == pytest.approx(19.872, abs=0.002)
    constants = [1e5 * value for value in found["x"].values()]
    assert constants == pytest.approx([5.93, 2.96, 2.05, 27.5, 4.00], rel=0.01)
    assert found["x_interval"]["k1"][0] < found["x"]["k1"] < found["x_interval"]["k1"][1]
    page = (tmp_path / "pinene/study.run/report.html").read_text()
    assert "residual of dimer" in page


@pytest.mark.parametrize(
    ("table", "goal"),
    [
        ("level\n3\n1.5\n0.75\n0.375\n0.1875\n", ""),
        (
            "Tank 7\nH;SD\n3;0,1\n1,5;0,1\nNA;\n0,375;0,1\n9;1e9\n",
            'series.level = { column = "h", sigma = "sd" }',
        ),
    ],
)
def test_a_formula_reaches_a_program_whose_curve_is_matched(cli, study, table, goal):
    found = cli("run", study(table, goal), "--json").json
    assert found["x"]["half_life"] == pytest.approx(1, abs=1e-3)
    assert found["outputs"]["rate"] == pytest.approx(0.693, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "goal", "message"),
    [
        ("a,b\n1,2\n3,5\n", "", "which output matches which column (a, b)"),
        ("level\n1\n2\n", 'series.lvel = "level"', "'lvel'"),
        ("level\n1\n2\noops\n4\n", "", "row 4"),
        ("level\n1\n2\n", 'minimize = "level"', "not both"),
        ("t,level\n1,1\n2,2\n", 'time = "t"', "'time'"),
    ],
)
def test_a_slip_is_named_before_any_run(cli, study, tmp_path, table, goal, message):
    ran = cli("run", study(table, goal))
    assert ran.status == 2
    assert message in ran.err
    assert not (tmp_path / "study.run/journal.jsonl").exists()


def test_strategies_are_compared_on_a_calibration(cli, study):
    path = study("level\n3\n1.5\n0.75\n0.375\n0.1875\n")
    assert cli("compare", path, "--seeds", "2", "--budget", "6").status == 0


GAUGE = """
import sys
print("date,level")
for day in range(9):
    print(f"2024-03-{day + 1:02},{3 * 2.718281828 ** (-float(sys.argv[1]) * day)}")
"""


def test_a_dated_table_is_matched_with_a_programs_dates(cli, study, tmp_path):
    table = "Datum;Level (m);Rain\n05.03.2024;0,75;1\n"
    table += "01.03.2024;3;0\n03.03.2024;1,5;2\n09.03.2024;<0,5;0\n"
    path = tmp_path / study(table)
    (tmp_path / "model.py").write_text(GAUGE)
    outputs = (
        'outputs.date = { column = "date", statistic = "all" }\noutputs.level = { column = "level",'
    )
    path.write_text(STUDY.replace("outputs.level = {", outputs))
    checked = cli("run", path, "--check").out
    assert (
        "4 values of 'level' with 'level', along 'date', from 2024-03-01 to 2024-03-09" in checked
    )
    assert "Not used: the measured 'Rain'" in checked
    result = cli("run", path, "--json").json
    assert result["x"]["half_life"] == pytest.approx(2, rel=1e-3)
    assert "unused_measurements" in result["codes"]


def test_a_laboratory_calibrates_by_sheets(cli, tmp_path):
    (tmp_path / "measured.csv").write_text("time,level\n2,1.5\n4,0.75\n")
    (tmp_path / "lab.toml").write_text(
        '[variables]\nhalf_life = [0.5, 4]\n[goal]\nmeasured = "measured.csv"\n[run]\nseed = 0\n'
    )
    for number in range(7):
        sheet = tmp_path / f"{number}.csv"
        assert cli("ask", "lab.toml", "--out", sheet).status == 0
        runs = pd.read_csv(sheet)
        for time in 2, 4:
            runs[f"level at {time}"] = 3 * 0.5 ** (time / runs["half_life"])
        runs.to_csv(sheet, index=False)
        told = cli("tell", "lab.toml", sheet, "--json")
    assert told.json["x"]["half_life"] == pytest.approx(2, rel=0.01)


def python_study(folder, table, goal=""):
    model = "def f(k): return {'time': [0, 1, 2], 'y': [0, k, 2 * k], 'z': [k] * 3}"
    (folder / "model.py").write_text(model)
    (folder / "m.csv").write_text(table)
    study = '[simulator]\npython = "model.py:f"\n[variables]\nk = [0, 9]\n[run]\nbudget = 7\n'
    (folder / "s.toml").write_text(f'{study}seed = 0\n[goal]\nmeasured = "m.csv"\n{goal}')
    return "s.toml"


def test_a_column_of_deviations_is_not_fitted_as_its_output(cli, tmp_path):
    found = cli("run", python_study(tmp_path, "time,y,y (sd)\n1,3,0.1\n2,6,0.1\n"), "--json").json
    assert found["x"]["k"] == pytest.approx(3, abs=1e-3)
    assert "y (sd)" in found["codes"]["unused_measurements"]


def test_a_long_table_takes_sigma_from_any_column(cli, tmp_path):
    table = "time,output,value,sd\n1,y,3,0.01\n2,y,6,0.01\n1,z,8,100\n"
    found = cli("run", python_study(tmp_path, table, 'sigma = "sd"'), "--json").json
    assert found["x"]["k"] == pytest.approx(3, abs=1e-3)


def test_a_laboratory_has_a_column_for_each_place(cli, tmp_path):
    (tmp_path / "m.csv").write_text("time,y\n1000001,0.7\n1000002,0.5\n")
    (tmp_path / "s.toml").write_text('[variables]\nk = [0, 1]\n[goal]\nmeasured = "m.csv"\n')
    cli("ask", "s.toml", "--out", "r.csv")
    assert list(pd.read_csv("r.csv"))[2:] == ["y at 1000001", "y at 1000002"]


@pytest.mark.skipif(sys.platform == "win32", reason="the driver is a shell script")
@pytest.mark.parametrize("data", ["b a\n6 2\n6 4", "p q\n2 6\n4 6", "exp_id p q\n1 2 6\n2 4 6"])
def test_dakotas_data_may_have_any_header_and_its_driver_no_first_line(cli, tmp_path, data):
    (tmp_path / "own").mkdir()
    (driver := tmp_path / "own/driver").write_text("awk 'NR==2 {print $1; print 2*$1}' $1 > $2")
    driver.chmod(0o755)
    (tmp_path / "m.dat").write_text(data)
    study = '[simulator]\ndakota = "driver"\nresponses = ["a", "b"]\nfiles = ["own/*"]\n'
    study += '[variables]\nk = [0, 9]\n[run]\nbudget = 7\nseed = 0\n[goal]\nmeasured = "m.dat"'
    (tmp_path / "s.toml").write_text(study)
    assert cli("run", "s.toml", "--json").json["x"]["k"] == pytest.approx(3, abs=1e-3)


def test_a_time_column_of_any_name_goes_with_the_simulators_time(cli, tmp_path):
    study = python_study(tmp_path, "minutes,y\n1,3\n2,6\n", 'time = "minutes"\nseries.y = "y"')
    assert cli("run", study, "--json").json["x"]["k"] == pytest.approx(3, abs=1e-3)


def test_a_calibration_of_release_0_2_resumes(cli, data, tmp_path):
    shutil.copytree(data / "calibration-2", tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.run").mkdir()
    shutil.move(tmp_path / "journal.jsonl", tmp_path / "study.run")
    found = cli("run", "study.toml", "--budget", 6, "--json").json
    assert found["nfev"] == 6 and found["x"]["rate"] == pytest.approx(0.5, abs=0.01)
    assert (tmp_path / "study.run/journal.jsonl").read_text().count('"format"') == 1
