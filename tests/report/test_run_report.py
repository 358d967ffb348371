import csv
import html
import re
from pathlib import Path

import numpy as np
import pytest

import soakea
from soakea import plots
from soakea.report.run import page as run_page
from soakea.report.run.facts import RunFacts
from soakea.report.run.folder import write_run_folder

STUDY = """\
[simulator]
python = "model.py:simulate"
[variables]
speed = { low = 0, high = 4 }
[run]
budget = 6
seed = 0
"""


def write_study(body):
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(
        f"calls = []\ndef simulate(speed):\n    calls.append(speed)\n    {body}\n"
    )


def words(path):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", Path(path).read_text("utf-8"))).split())


def told(outcomes, adaptive=False, **settings):
    """The result of a study whose trials came out as given."""
    strategy = "adaptive" if adaptive else "direct"
    study = soakea.Study([(0, 1)], seed=0, strategy=strategy, budget=len(outcomes), **settings)
    for outcome in outcomes:
        study.tell(study.ask(1)[0], outcome)
    return study.result()


def test_a_run_leaves_a_report_that_starts_with_the_answer(command):
    write_study("return 7 + speed")
    status, document = command("run", "study.toml")
    assert (status, document["warnings"]) == (0, [])
    assert Path(document["report"]) == Path("study.run/report.html")
    text = words(document["report"])
    parts = ["minimized 7 ", "on a bound of speed (lower)", "Progress", "The model", "Trials"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_failure_to_draw_loses_no_answer(command, monkeypatch):
    monkeypatch.setattr(run_page, "write_page", lambda *_, **__: 1 / 0)
    write_study("return 7")
    Path("study.run/trials.csv").mkdir(parents=True)
    status, document = command("run", "study.toml")
    assert (status, document["fun"], document["report"]) == (0, 7, None)
    assert ["was not written" in warning for warning in document["warnings"]] == [True, True]


def test_an_interrupted_run_leaves_a_report_without_models(command):
    write_study("if len(calls) == 4: raise KeyboardInterrupt\n    return speed")
    status, document = command("run", "study.toml")
    text = words(document["report"])
    assert status == 130
    assert "3 simulator calls" in text
    assert "not finished" in text
    assert "soakea report adds them" in text


def test_the_report_of_a_journal_that_is_still_being_written(command):
    study = soakea.Study([(0, 1)], seed=0, journal="lab.jsonl")
    first, _ = study.ask(2)
    assert "No answer yet" in words(command("report", "lab.jsonl")[1]["report"])
    study.tell(first, 1.25)
    before = Path("lab.jsonl").read_bytes()
    status, document = command("report", "lab.jsonl", "--out", "sent/lab.html")
    assert (status, document["nfev"], document["stop"]) == (0, 1, "open")
    assert "1.25" in words("sent/lab.html")
    assert "1 of its calls has not ended" in words("sent/lab.html")
    assert command("report", "lab.jsonl", "--out", "lab.jsonl")[0] == 2
    assert Path("lab.jsonl").read_bytes() == before
    assert "cannot read" in command("report", "absent.run")[1]["message"]


def test_failures_are_grouped_by_reason(tmp_path):
    errors = [ValueError(f"diverged at t = {t}") for t in (0.5, -12, 3e-7)] + [OSError("no disk")]
    result = told(errors)
    groups = RunFacts(result).failure_groups()
    assert [[trial.number for trial in group] for group in groups] == [[0, 1, 2], [3]]
    plots.save_report(result, tmp_path / "failed.html")
    assert "3 ValueError: diverged at t = 0.5 0, 1, 2" in words(tmp_path / "failed.html")


@pytest.mark.parametrize(
    ("values", "gain"),
    [
        ([9, 8, 7, 6, 5, 4, 3, 2, 1.5, 1], "its last 2 calls took the best value from 2 to 1"),
        ([9, 8, 7, 1, 5, 4, 3, 2, 1.5, 1.2], None),
        ([9, 8, 7, 1, 0.1, 1e-3, 1e-5, 1e-7, 1e-8, 1e-9], None),  # polish
        ([9e4, 8e4, 7e4, 900, 300, 90, 70, 50, 30, 20], "from 50 to 20"),  # after a steep start
        ([5] * 10, None),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_whether_the_search_was_still_improving(values, gain, sign):
    objective = {"y": "min" if sign > 0 else "max"}
    found = RunFacts(told([sign * value for value in values], objective=objective)).late_gain()
    assert found is None if gain is None else gain in found.replace("-", "")


def test_late_progress_of_constraints_and_fronts():
    late = [{"y": 1, "g": 1}] * 9 + [{"y": 2, "g": -1}]
    assert (
        "first feasible"
        in RunFacts(told(late, True, objective="y", constraints=["g <= 0"])).late_gain()
    )
    ends = [{"a": 0, "b": 1}, {"a": 1, "b": 0}] * 4
    for last, gain in [(0.25, "by up to 75%"), (2, None)]:
        found = RunFacts(
            told(ends + [{"a": last, "b": last}] * 2, True, objective=["a", "b"])
        ).late_gain()
        assert found is None if gain is None else gain in found


def test_which_inputs_lie_on_a_bound():
    variables = {
        "real": (0, 1),
        "log": soakea.Real(1e-6, 1, log=True),
        "whole": soakea.Integer(1, 5),
        "grade": soakea.Ordered(["low", "mid", "high"]),
        "switch": soakea.Integer(0, 1),
        "kind": soakea.Choice(["a", "b", "c"]),
        "fixed": (2, 2),
    }
    x = {"real": 1, "log": 1e-5, "whole": 1, "grade": "high", "switch": 1, "kind": "a", "fixed": 2}
    result = soakea.Study(variables, earlier=([x], [0.0])).result()
    assert RunFacts(result).edges == {"real": "upper", "whole": "lower", "grade": "upper"}


@pytest.mark.parametrize("values", [[3] * 6, [1, 2, 3, 4, 5, 1.7e308, -1.7e308]])
def test_degenerate_values_still_make_a_page(values, tmp_path):
    plots.save_report(told(values), tmp_path / "report.html")
    assert f"minimized {min(values):g} " in words(tmp_path / "report.html")


def test_digits_follow_the_spread_and_notes_name_the_input(tmp_path):
    variables = {"kind": soakea.Choice(["a", "b", "never run"])}
    earlier = [{"kind": "a"}, {"kind": "b"}], [1e9 + 2.5, 1e9 + 7]
    plots.save_report(soakea.Study(variables, earlier=earlier).result(), tmp_path / "report.html")
    assert "minimized 1000000002.5 " in words(tmp_path / "report.html")
    assert "has not seen some values of kind" in words(tmp_path / "report.html")


def test_two_thousand_trials_of_thirty_inputs_take_under_two_megabytes(tmp_path, rng):
    inputs = rng.uniform(-1, 1, (2000, 30))
    result = soakea.Study([(-1, 1)] * 30, earlier=(inputs, inputs[:, 0] ** 2)).result()
    run_page.write_run_report(result, tmp_path / "report.html", "large", models=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page[page.index('id="trials"') :].count("<tr>") == 2001
    assert len(page.encode()) < 1_500_000  # the figures of models take under 0.5 MB


def test_a_table_that_would_be_too_large_keeps_the_best_trials(tmp_path):
    outputs = [{"y": abs(i - 300), **dict.fromkeys("abcdefghijkl", "<" * 99)} for i in range(600)]
    inputs = np.linspace(0, 1, 600)[:, None]
    result = soakea.Study([(0, 1)], objective="y", earlier=(inputs, outputs)).result()
    table = run_page.trial_table(RunFacts(result))
    assert {300, 599} <= {row[0] for row in table.rows}
    assert f"{len(table.rows)} of 600 trials" in table.remark
    assert "10 of 12 further outputs" in table.remark


def test_users_text_in_a_terminal_and_a_notebook(awkward, texts):
    failed = told([RuntimeError(texts["error"])])
    assert str(failed).replace("\n", "").isprintable()
    assert texts["input"] in str(awkward)
    for result, text in [(awkward, texts["input"]), (failed, "<img src=x.png>")]:
        shown = result._repr_html_()
        assert "<img" not in shown
        assert text in html.unescape(re.sub("<[^>]*>", "", shown))


def test_users_text_in_a_spreadsheet(awkward, texts, tmp_path):
    write_run_folder(awkward, tmp_path)
    with (tmp_path / "trials.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 20
    assert {row["kind"] for row in rows} == {"'=1+1", *texts["labels"][1:]}
    assert rows[0]["'@"] == "'-x"
    assert texts["error"] in rows[4]["reason"]
    assert min(float(row[texts["objective"]] or 0) for row in rows) == awkward.fun < 0


def test_the_report_shows_how_an_evolution_went(tmp_path):
    result = soakea.maximize(
        lambda x: -np.sum((x - 0.3) ** 2), [(0, 1)] * 4, strategy="assisted", budget=50, seed=0
    )
    run_page.write_run_report(result, tmp_path / "report.html", "evolution", models=False)
    records = np.maximum.accumulate([trial.value for trial in result.trials])
    gains = len(np.unique(records[9:])) - 1  # after the design of ten
    page = words(tmp_path / "report.html")
    assert f"screened 40 {gains} design 10" in page
    assert "spread of the parents" in page and "skill of the model" in page


@pytest.mark.parametrize(
    ("inputs", "strategy"), [(200, "assisted"), (201, "assisted"), (201, "direct")]
)
def test_a_search_with_a_model_is_cautioned_beyond_the_sizes_measured(inputs, strategy):
    result = soakea.minimize(sum, [(0, 1)] * inputs, strategy=strategy, budget=2, seed=0)
    is_cautioned = any("exceeds the 200 inputs" in caution for caution in result.cautions)
    assert is_cautioned == (inputs > 200 and strategy != "direct")
