from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def suggest(cli, root):
    return lambda *flags: cli(
        "suggest", root / "examples/laboratory/results.csv", "--response", "yield", *flags
    )


def test_it_keeps_to_the_given_variables_and_rules(suggest):
    variables = ["--variable", "Temperature=60:120:13", "--variable", "minutes=5:60"]
    flags = ["--constraint", "Temperature + minutes <= 140", "--count", 3, "--out", "next.csv"]
    runs = suggest(*variables, *flags, "--goal", "maximize", "--json").json["runs"]
    assert len(runs) == 3
    assert all(run["Temperature"] % 5 == 0 and sum(run.values()) <= 140 for run in runs)
    assert Path("next.csv").read_text().splitlines()[0] == "Temperature,minutes,yield"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--goal", "maximise"], "did you mean 'maximize'"),
        (["--variable", "minutes"], "expected name=low:high"),
        (["--variable", "minutes=9:1"], "swapped"),
        (["--variable", "minuets=1:9"], "did you mean 'minutes'"),
    ],
)
def test_mistakes(suggest, flags, message):
    ran = suggest(*flags)
    assert (ran.status, message in ran.err) == (2, True)


def test_results_typed_into_the_out_file_are_not_overwritten(cli, tmp_path):
    (tmp_path / "runs.csv").write_text("a,y\n0,1\n0.5,0\n1,2\n")
    command = ("suggest", "runs.csv", "--response", "y", "--out", "next.csv")
    sheet = tmp_path / "next.csv"
    assert (cli(*command).status, cli(*command).status) == (0, 0)
    sheet.write_text(typed := "a;Y\n0,25;0,4\n0,75;\n")
    ran = cli(*command)
    assert (ran.status, sheet.read_text()) == (2, typed)
    assert "would overwrite the results" in ran.err


def test_suggest_and_plan_keep_the_constraints_of_a_variables_file(cli, tmp_path):
    (tmp_path / "runs.csv").write_text("a,b,y\n0,0,1\n0.5,0.2,0\n0.1,0.8,2\n0.9,0.9,-5\n")
    (tmp_path / "v.toml").write_text(
        '[variables]\na = [0, 1]\nb = [0, 1]\n[goal]\nconstraints = ["a + b <= 1", "wait <= 3"]'
    )
    for goal in ("explore", "minimize"):
        ran = cli(
            "suggest",
            "runs.csv",
            "--response=y",
            "--variables=v.toml",
            "--count=5",
            f"--goal={goal}",
            "--json",
        )
        assert max(run["a"] + run["b"] for run in ran.json["runs"]) <= 1
        assert "wait <= 3 is not applied" in ran.err
    for design in ("lhs", "variance"):
        assert (
            cli(
                "plan",
                "--variables=v.toml",
                "--size=8",
                f"--design={design}",
                f"--out={design}.csv",
            ).status
            == 0
        )
        planned = pd.read_csv(tmp_path / f"{design}.csv")
        assert len(planned) == 8 and (planned.a + planned.b).max() <= 1
    assert planned.iloc[:3, :2].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0]]


def test_places_far_from_the_origin_are_printed_to_the_centimetre(cli, rng):
    offsets = rng.uniform(0, 30, (15, 2))
    plot = pd.DataFrame(offsets + np.array([512340, 5412340]), columns=["east", "north"])
    plot.assign(z=offsets.sum(axis=1)).to_csv("plot.csv", index=False)
    suggested = cli("suggest", "plot.csv", "--response", "z", "--count", 1, "--out", "next.csv")
    cli("fit", "plot.csv", "--response", "z", "--out", "z.model")
    place = pd.read_csv("next.csv").iloc[0, :2].to_numpy()
    for ran in (suggested, cli("predict", "z.model", "next.csv")):
        printed = np.array(ran.out.splitlines()[1].split()[:2], float)
        assert printed == pytest.approx(place, abs=0.01, rel=0)
