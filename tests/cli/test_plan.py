from pathlib import Path

import pytest

from soakea.analysis.fitting.columns import read_dataset
from soakea.files.table import read_table

EXAMPLE = Path(__file__).parents[2] / "examples/plan/variables.toml"


def test_the_example(cli):
    options = ["--levels", 7, "--cost", 120, "--budget", 1000, "--plot", "plan.svg"]
    found = cli("plan", "--variables", EXAMPLE, *options, "--json").json
    assert (found["size"], found["cost"], found["steps"]["balance"][7]) == (8, 960, 40)
    assert (found["next_drop"], found["extra_cost"]) == (10, 240)
    assert (found["points"]["temperature"][4], found["points"]["minutes"][4]) == (150, 25)
    assert found["steps"]["variance"][3:5] == [None, pytest.approx(0.8761231)]
    assert "next marked drop" in Path("plan.svg").read_text("utf-8")


@pytest.mark.parametrize("specs", [["x=-1:1:9"], ["x=0.5:2", "gas=argon,neon"]])
def test_the_table_reads_back(cli, specs):
    inputs = [f"--variable={spec}" for spec in specs]
    ran = cli("plan", *inputs, "--size", 7, "--replicates", 2, "--response", "y", "--out", "t.csv")
    assert "7 of" in ran.out
    names = [spec.split("=")[0] for spec in specs]
    assert read_table("t.csv").names == [*names, "y"]
    header, *rows = Path("t.csv").read_text().splitlines()
    filled = "\n".join([header, *(f"{row}{i * i % 11}.5" for i, row in enumerate(rows))])
    Path("t.csv").write_text(filled)
    dataset = read_dataset("t.csv", "y", None, ())
    assert list(dataset.space.variables) == names

    assert "--force" in cli("plan", *inputs, "--out", "t.csv").err
    assert Path("t.csv").read_text() == filled
    assert cli("plan", *inputs, "--out", "t.csv", "--force").status == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give the inputs"),
        (["--variable", "x=0:1", "--plot", "plan.doc"], "ending of --plot"),
        (["--variable", "x=0:1", "--response", "X", "--plot", "plan.png"], "name of an input"),
    ],
)
def test_bad_input_writes_nothing(cli, options, message):
    ran = cli("plan", *options, "--out", "t.csv")
    assert ran.status == 2
    assert message in ran.err
    assert not list(Path().iterdir())
