import json
import sys

import pytest

import soakea
from soakea import plots
from soakea.cli import app


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs a command with --json in an empty folder, and gives its status and document."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            app([*map(str, arguments), "--json"])
        return ended.value.code, json.loads(capfd.readouterr().out)

    return run


@pytest.fixture(scope="session")
def texts():
    """What a user may well write, and a page, a plot, a terminal or a spreadsheet may misread."""
    return {
        "input": r"$\frac{a}{$ <b>寸法</b>",
        "labels": ["=1+1", "<i>x</i> & y", "$5 to $9"],
        "objective": "_cost in $ or US$",
        "error": "</script><img src=x.png>{{ 7*7 }}\x1b[2J\r=A1",
    }


@pytest.fixture(scope="session")
def awkward(texts):
    """A constrained run with those texts, in which every fifth call fails."""
    calls = []

    def simulate(**x):
        calls.append(x)
        if len(calls) % 5 == 0:
            raise RuntimeError(f"{texts['error']} at step {len(calls)}")
        size, rank = x[texts["input"]], texts["labels"].index(x["kind"])
        return {texts["objective"]: 40 * (size - 0.4) ** 2 + 3 * rank - 2, "load": size, "@": "-x"}

    variables = {texts["input"]: (0, 1), "kind": soakea.Choice(texts["labels"])}
    goal = {"objective": texts["objective"], "constraints": ["load <= 0.7"]}
    return soakea.minimize(simulate, variables, **goal, budget=20, seed=0)


@pytest.fixture(scope="session")
def awkward_page(awkward, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    plots.save_report(awkward, path, title="</title><u>plant</u>")
    return path
