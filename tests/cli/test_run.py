import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

STUDY = """\
[simulator]
python = "model.py:simulate"

[variables]
speed = { low = 0, high = 4 }

[run]
budget = 12
seed = 0
"""


def write(study=STUDY, body="return (speed - 1) ** 2"):
    Path("study.toml").write_text(study, encoding="utf-8")
    Path("model.py").write_text(f"import os\ndef simulate(speed):\n    {body}\n")


def test_a_starter_study_runs(cli):
    assert cli("init", "my study").status == 0
    ran = cli("run", "my study/study.toml", "--json")
    assert ran.status == 0
    assert {"x", "fun", "nfev", "success", "message"} <= ran.json.keys()
    trials = pd.read_csv("my study/study.run/trials.csv")
    assert len(trials) == ran.json["nfev"] < 40
    assert ran.json["stop"] == "converged"
    assert trials["cost"].min() == pytest.approx(ran.json["fun"])
    assert "exists already" in cli("init", "my study").err


def test_a_registered_simulator_keeps_its_direction(cli):
    ran = cli("run", "newsvendor", "--budget", 30, "--seed", 0)
    assert ran.out.startswith("Best profit: 4")
    assert "may be luck" in ran.err.splitlines()[0]
    assert "fresh runs" in ran.err.splitlines()[-1]


def test_list_names_the_package(cli):
    listed = cli("list", "--json").json
    assert {"name": "pso", "package": "soakea"}.items() <= listed["optimizers"][0].items()
    assert "inventory" in cli("list").out


def test_json_is_alone_on_standard_output(cli):
    write(body="print('python'); os.write(1, b'native'); return speed")
    ran = cli("run", "study.toml", "--json")
    assert ran.json["nfev"] == 12
    assert "python" in ran.err
    assert "native" in ran.err


def test_a_run_that_fails_shows_the_simulators_error(cli):
    write(body="raise KeyError('licence')")
    ran = cli("run", "study.toml", "--json")
    assert ran.status == 1
    assert (ran.json["x"], ran.json["fun"], ran.json["success"]) == (None, None, False)
    assert "KeyError: 'licence' (model.py, line 3)" in ran.json["message"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budjet", "run: unknown key 'budjet'; did you mean 'budget'?"),
        ("[variables]", "[variable]", "did you mean 'variables'?"),
        ("high", "hihg", "variables.speed: unknown key 'hihg'; did you mean 'high'?"),
        ("seed = 0", "noisy = true", "'noisy' belongs under [simulator]"),
        ("12", '"many"', "run.budget: it should be a valid integer, not 'many'"),
        ("low = 0", "low = 9", "variables.speed: low (9.0) is above high (4.0)"),
        ("high = 4", "high = 4,5", "line 5"),
        (":simulate", ":simulat", "did you mean 'simulate'?"),
        ("model.py", "modle.py", "did you mean 'model.py'?"),
        ("speed =", "sped =", "did you mean 'speed'?"),
        ("seed = 0", 'optimizer = "psoo"', "did you mean 'pso'?"),
        ("[simulator]", "format = 2\n[simulator]", "needs a newer soakea"),
    ],
)
def test_mistakes_in_a_study_file(cli, old, new, message):
    write(STUDY.replace(old, new))
    ran = cli("run", "study.toml")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert not Path("study.run").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_file_as_windows_saves_it(cli, encoding):
    write()
    expected = cli("run", "study.toml", "--check", "--json").json["x"]
    saved = f"# Größe\n{STUDY}".replace("\n", "\r\n").replace("[run]", "[Run]")
    Path("saved.toml").write_bytes(saved.encode(encoding))
    assert cli("run", "saved.toml", "--check", "--json").json["x"] == expected


def test_unknown_simulators_and_files(cli):
    assert "did you mean 'inventory'" in cli("run", "inventroy").err
    assert "cannot read absent.toml" in cli("run", "absent.toml", "--json").json["message"]


def test_help_loads_no_numerical_library():
    script = "import sys, soakea.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_check_makes_one_call_and_leaves_no_run(cli):
    write(body="return {'value': speed, 'mode': 'fast', 'drag': 0.1, 'lift': 0.1 + 0.2}")
    ran = cli("run", "study.toml", "--check")
    assert ran.status == 0
    assert "mode   fast\n  drag   0.1\n  lift   0.30000000000000004\n" in ran.out
    assert not Path("study.run").exists()
    write(body="return 1 / 0")
    ran = cli("run", "study.toml", "--check", "--json")
    assert (ran.status, ran.json["nfev"]) == (1, 1)
    assert "ZeroDivisionError" in ran.json["message"]


def test_a_second_run_says_that_it_made_no_calls_and_notices_an_edit(cli, monkeypatch):
    monkeypatch.setattr("soakea.report.run.page.write_run_report", lambda *_: None)
    write(STUDY.replace("12", "3"))
    assert "No new calls" not in cli("run", "study.toml").out
    again = cli("run", "study.toml")
    assert "No new calls" in again.out
    assert "edit" not in again.err
    write(STUDY.replace("12", "3"), body="return speed")
    assert "before an edit: model.py:simulate" in cli("run", "study.toml").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "study.toml", "--out", "model.py"], "model.py is a file, but a folder is needed"),
        (["init", "model.py/new"], "model.py is a file, but a folder is needed"),
        (["run", "study"], "did you mean 'study.toml'"),
        (["run", "empty"], "the folder empty has no study.toml"),
    ],
)
def test_a_wrong_path_is_explained(cli, arguments, message):
    write()
    Path("empty").mkdir()
    ran = cli(*arguments)
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize("form", ['["x", "y"]', "[1, 2, 3]", "3"])
def test_a_variable_in_the_wrong_form_is_shown_the_right_ones(cli, form):
    write(STUDY.replace("{ low = 0, high = 4 }", form))
    assert "variables.speed: expected [low, high], { values" in cli("run", "study.toml").err


def test_a_check_tries_the_dearest_level_too(cli, tmp_path):
    (tmp_path / "model.py").write_text("def f(a, mesh): return a / (mesh - 64)")
    (tmp_path / "study.toml").write_text(
        '[simulator]\npython = "model.py:f"\n[variables]\na = [1, 2]\n'
        "mesh = { values = [8, 64], costs = [0.1, 1] }"
    )
    found = cli("run", "study.toml", "--check", "--json").json
    assert (found["nfev"], found["x"]["mesh"], found["success"]) == (2, 64, False)


def test_check_says_which_stored_runs_count_and_leaves_them_alone(cli, data, request):
    request.addfinalizer(lambda: sys.modules.pop("physics", None))
    shutil.copytree(data / "resumed", ".", dirs_exist_ok=True)
    assert "2 stored runs count in full." in cli("run", "study.toml", "--check").out
    Path("study.run").mkdir(exist_ok=True)
    journal = Path(shutil.copy("edited.jsonl", "study.run/journal.jsonl"))
    found = cli("run", "study.toml", "--check", "--json").json["stored_runs"]
    assert found[-1] == {"standing": "left_out", "runs": 6, "reason": "physics.py was edited"}
    other = cli("run", "study.toml", "--check", "--seed", "1")
    assert other.status == 0 and "left out: they belong to a different study (seed" in other.out
    assert journal.read_bytes() == Path("edited.jsonl").read_bytes()
