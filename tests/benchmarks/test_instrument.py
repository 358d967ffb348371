"""The instrument that measures soakea, and the manual's tables that it writes."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.experiments import EXPERIMENTS
from benchmarks.instrument import manual
from benchmarks.instrument.ratios import ratio
from benchmarks.instrument.scores import scored
from benchmarks.instrument.store import read
from benchmarks.instrument.versions import ROOT
from benchmarks.problems import SUITES


@pytest.mark.parametrize("page", manual.pages(), ids=lambda page: page.name)
def test_the_manuals_tables_are_those_of_the_stored_rows(page):
    text = page.read_text(encoding="utf-8")
    assert len(manual.BLOCK.findall(text)) == text.count("<!-- table: ")
    assert manual.renewed(text, EXPERIMENTS) == text, "run python -m benchmarks tables"


def paired(log_ratios):
    """Rows in which solver "new" has these log ratios (problems, seeds) to "old"."""
    return pd.DataFrame(
        {"suite": "s", "problem": problem, "seed": seed, "solver": solver, "score": score}
        for (problem, seed), log in np.ndenumerate(log_ratios)
        for solver, score in {"old": 10.0**problem, "new": 10.0**problem * np.exp(log)}.items()
    )


def test_the_interval_on_one_problem_is_the_paired_t_tests(rng):
    logs = rng.normal(-0.2, 1, (1, 12))
    found = ratio(paired(logs), "new", "old")
    expected = np.exp(stats.ttest_1samp(logs[0], 0).confidence_interval())
    assert (found.low, found.high) == pytest.approx(expected) and found.pairs == 12


def test_the_interval_over_unlike_problems_holds_the_true_ratio_at_its_rate(rng):
    means, deviations = np.array([[-1.0], [0.0], [0.4]]), np.array([[0.1], [1.0], [2.0]])
    found = [ratio(paired(rng.normal(means, deviations, (3, 4))), "new", "old") for _ in range(200)]
    assert 0.9 <= np.mean([each.low < np.exp(-0.2) < each.high for each in found]) < 1


def test_gaps_follow_a_best_value_that_is_beaten_and_count_as_at_least_one_percent():
    blank = {"optimum": np.nan, "target": np.nan, "runs": 75, "cpu": 1.0}
    rows = pd.DataFrame({"suite": "field", "problem": "hymod", "value": [50, 50.1, 55], **blank})
    assert scored(rows)["gap"].tolist() == pytest.approx([0, 0.002, 0.1])
    assert scored(rows)["score"].tolist() == pytest.approx([0.01, 0.01, 0.1])


def test_a_comparison_stores_raw_rows_and_goes_on_from_them(tmp_path):
    def compare(seeds):
        command = [sys.executable, "-m", "benchmarks", "compare", "random", "dycors"]
        options = ["--on", "liu/camel", "--seeds", seeds, "--workers", "1"]
        arguments = [*command, *options, "--out", tmp_path / "rows.csv"]
        done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=True)
        return done.stdout, read(tmp_path / "rows.csv")

    _, first = compare("1-2")
    printed, second = compare("1-3")
    assert second[second["seed"] < 3].reset_index(drop=True).equals(first)  # the CPU times too
    assert len(second) == 6 and second["version"].notna().all()
    assert str(found := ratio(scored(second), "dycors", "random")) in printed and found.value < 0.6


@pytest.mark.parametrize("suite", ["shifted", "rotated"])
def test_the_usual_suite_has_its_optimum_within_its_box(suite):
    for make in SUITES[suite].problems.values():
        problem = make(51)
        assert problem.f(np.zeros(len(problem.bounds))) == pytest.approx(problem.optimum, abs=1e-12)
        assert np.all(problem.bounds[:, 0] < 0) and np.all(problem.bounds[:, 1] > 0)
