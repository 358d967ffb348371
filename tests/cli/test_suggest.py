from pathlib import Path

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
