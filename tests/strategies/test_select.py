"""A list of alternatives, and the selection of the best."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import soakea
from soakea.claims.selection import _pseudo_values
from soakea.study.proposer import simulator_seed

GRID = pd.DataFrame(np.random.default_rng(0).random((300, 2)).round(3), columns=["a", "b"])
PLANS = soakea.Candidates([{"plan": f"P{number}"} for number in range(6)])
SELECT = {"noisy": True, "strategy": "select", "tolerance": 0.5, "budget": 2000, "seed": 0}


def bowl(a, b):
    return (a - 0.3) ** 2 + (b - 0.6) ** 2


def independent(plan, seed):
    """The last is the best, by 1. The seed does not align the noise of the plans."""
    return -(plan == "P5") + np.random.default_rng([seed, int(plan[1:])]).normal()


def rows_of(result):
    return {tuple(trial.x.values()) for trial in result.trials}


@pytest.mark.parametrize("strategy", ["adaptive", "direct", "periodic", "assisted", "explore"])
def test_only_listed_rows_are_run(strategy):
    result = soakea.minimize(
        bowl,
        soakea.Candidates(GRID),
        constraints=["a <= 0.8"],
        budget=20,
        seed=0,
        strategy=strategy,
    )
    assert len(rows_of(result)) == 20
    assert rows_of(result) <= set(GRID[GRID.a <= 0.8].itertuples(index=False, name=None))
    assert strategy != "adaptive" or result.fun == bowl(GRID.a, GRID.b).min()


def test_a_list_serves_ask_and_tell_a_warm_start_a_front_and_a_journal(tmp_path):
    plans, given = soakea.Candidates(GRID[:6]), {"objective": ["f", "g"], "journal": tmp_path / "j"}
    unlisted = [{"a": 0.3, "b": 0.6}], [{"f": -1, "g": -1}]
    with (
        pytest.warns(UserWarning, match="cannot be the answer"),
        soakea.Study(plans, earlier=unlisted, seed=0, **given) as study,
    ):
        while trials := study.ask(2):
            for trial in trials:
                study.tell(trial, {"f": trial.x["a"], "g": -trial.x["a"]})
    stored = soakea.load_result(tmp_path / "j")
    assert sorted(trial.x["a"] for trial in stored.pareto) == sorted(GRID.a[:6])
    assert "on_bound" not in stored.codes and study.result().stop == "exhausted"
    with pytest.raises(ValueError, match=r"different study: .*candidates"):
        soakea.Study(soakea.Candidates(GRID[:7]), **given)


def test_a_table_keeps_its_counts_whole_and_its_names(tmp_path):
    (path := tmp_path / "plans.csv").write_text("name;pumps;bore\nA;1;0,5\nB;2;0,25\nC;3;1\n")
    result = soakea.minimize(lambda name, pumps, bore: bore, soakea.Candidates(path))
    assert result.x == {"name": "B", "pumps": 2, "bore": 0.25} and type(result.x["pumps"]) is int


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ([{"a": 1}, {"a": 2}, {"a": 1}], "row 2 is the same as row 0"),
        ([{"a": 1, "b": 2}, {"a": 2}], "row 1 has no value for 'b'"),
        (pd.DataFrame({"a": [1.0, np.nan]}), "row 1 has no value for 'a'"),
        (pd.DataFrame({"a": range(100_001)}), "100,000"),
        ([], "number of rows"),
        ("a,b\n1,2\n3,4\n1,2\n", "row 4 is the same as row 2"),
        ("a,b\n1,2\n3,\n", "row 3, column 'b'"),
    ],
)
def test_a_bad_list_is_refused_with_its_row(rows, complaint, tmp_path):
    if isinstance(rows, str):
        (tmp_path / "plans.csv").write_text(rows)
        rows = tmp_path / "plans.csv"
    with pytest.raises(ValueError, match=complaint):
        soakea.Candidates(rows)


def test_a_study_file_names_its_list(tmp_path):
    from soakea.files.study_file import load_study
    from soakea.study.laboratory.study_file import load_laboratory

    Path(tmp_path, "plans.csv").write_text("servers,service_rate\n3,5.5\n4,4.5\n")
    Path(tmp_path, "s.toml").write_text('candidates = "plans.csv"\n[simulator]\nname = "queue"\n')
    Path(tmp_path, "lab.toml").write_text('candidates = "plans.csv"\n')
    study = load_study(tmp_path / "s.toml")
    result = soakea.minimize(study.simulator, **study.settings, budget=6)
    assert rows_of(result) == {(3, 5.5), (4, 4.5)}
    assert load_laboratory(tmp_path / "lab.toml").problem.space.size == 2


def test_the_app_reads_no_list_outside_its_folder(tmp_path):
    from soakea.app.folder import ServedFolder
    from soakea.app.laboratory.studies import open_laboratory

    (tmp_path / "plans.csv").write_text("a\n1\n2\n")
    (served := tmp_path / "served").mkdir()
    (served / "lab.toml").write_text('candidates = "../plans.csv"\n')
    with pytest.raises(PermissionError):
        open_laboratory(ServedFolder(served), "lab.toml")


@pytest.mark.parametrize("workers", [1, 2])
def test_the_best_is_selected_and_measured_on_new_seeds(workers, tmp_path):
    result = soakea.minimize(independent, PLANS, **SELECT, workers=workers, journal=tmp_path / "j")
    assert (result.stop, result.contenders) == ("selected", [{"plan": "P5"}])
    seen = {trial.seed for trial in result.trials if trial.origin == "select"}
    fresh = [result.trials[number] for number in result.claims["value"].runs]
    assert len(fresh) == 10 and seen.isdisjoint(trial.seed for trial in fresh)
    assert not result.cautions and soakea.load_result(tmp_path / "j").contenders == [result.x]


def test_common_random_numbers_end_it_after_the_first_stage():
    def aligned(plan, rng):
        return -0.5 * (plan == "P2") + 10 * rng.normal()

    result = soakea.minimize(aligned, PLANS, **SELECT)
    assert (result.x, result.stop, result.nfev) == ({"plan": "P2"}, "selected", 70)
    apart = soakea.minimize(aligned, PLANS, **SELECT | {"budget": 200}, common_random_numbers=False)
    assert (apart.stop, len(apart.contenders), apart.contenders[0]) == ("budget", 6, apart.x)
    assert "5 other alternatives are not ruled out" in str(apart)


def test_a_larger_budget_goes_on_with_the_selection(tmp_path):
    settings = SELECT | {"journal": tmp_path / "j"}
    assert len(soakea.minimize(independent, PLANS, **settings | {"budget": 40}).contenders) == 6
    result = soakea.minimize(independent, PLANS, **settings)
    assert (result.stop, result.x) == ("selected", {"plan": "P5"})
    assert soakea.minimize(independent, PLANS, **settings).trials == result.trials


def test_cheaper_alternatives_that_break_a_limit_are_ruled_out():
    def desk(staff, rng):
        return {"cost": staff + rng.normal(0, 0.1), "wait": 12 / staff + rng.normal()}

    goal = {"objective": "cost", "constraints": ["wait <= 3.5"]}
    result = soakea.minimize(desk, {"staff": soakea.Integer(1, 6)}, **goal, **SELECT)
    assert (result.stop, result.contenders) == ("selected", [{"staff": 4}])
    assert result.verdicts["wait <= 3.5"].verdict == "met"
    goal["constraints"] = ["wait <= 0.5"]
    assert not soakea.minimize(desk, {"staff": soakea.Integer(1, 6)}, **goal, **SELECT).success


def test_exact_ties_and_an_alternative_that_always_fails_do_not_hold_it_up():
    def tied(plan, rng):
        return 1 / (plan != "P0") + rng.normal()

    result = soakea.minimize(tied, PLANS, **SELECT)
    assert (result.stop, result.x) == ("selected", {"plan": "P1"}) and result.nfev < 100


def test_in_the_hardest_case_it_is_right_and_quick():
    """Kim and Nelson's slippage configuration, with 8 alternatives to keep the test short."""
    plans = soakea.Candidates([{"n": n} for n in range(8)])

    def slipped(n, seed):
        return 0.5 * (n != 3) + np.random.default_rng([seed, n]).normal()

    results = [
        soakea.minimize(slipped, plans, **SELECT | {"seed": simulator_seed(0, n)})
        for n in range(12)
    ]
    assert sum(result.x == {"n": 3} for result in results) >= 11
    assert np.mean([result.nfev for result in results]) < 400


def test_any_noisy_search_of_a_list_says_that_rivals_remain():
    result = soakea.minimize(independent, PLANS, noisy=True, budget=20, seed=0)
    assert "rivals_remain" in result.codes and len(result.contenders) > 1
    steep = soakea.minimize(
        lambda n, rng: n + rng.normal(0, 0.01), {"n": soakea.Integer(1, 3)}, noisy=True, budget=20
    )
    assert steep.contenders == [{"n": 1}] and "rivals_remain" not in steep.codes


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"tolerance": None}, "needs a `tolerance`"),
        ({"noisy": False}, "needs a noisy simulator"),
        ({"variables": {"plan": (0, 1)}}, "needs Candidates"),
        ({"variables": {"plan": soakea.Integer(0, 5000)}}, "1,000"),
        ({"replications": 3}, "its own replications"),
        ({"objective": "quantile(y, 0.9)"}, "means or chances"),
    ],
)
def test_what_cannot_be_selected_is_refused(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        soakea.minimize(independent, **{"variables": PLANS} | SELECT | change)


def test_the_only_allowed_candidate_is_measured():
    plans = soakea.Candidates([{"a": 1}, {"a": 2}, {"a": 3}])
    result = soakea.minimize(lambda a, rng: rng.normal(a), plans, constraints="a >= 3", **SELECT)
    assert (result.x, result.stop) == ({"a": 3}, "selected")


def test_fresh_runs_go_on_while_they_can_decide_a_limit():
    def desk(a, rng):
        return {"cost": rng.normal(a, 0.1), "wait": rng.normal(4.6)}

    goal = {"objective": "cost", "constraints": ["wait <= 5"]}
    result = soakea.minimize(desk, {"a": soakea.Integer(1, 3)}, **goal, **SELECT)
    assert result.verdicts["wait <= 5"].verdict == "met"


def test_a_formula_of_a_mean_is_as_uncertain_as_that_mean():
    """Near its kink, the single runs' values of abs(y) scatter far less than y does."""
    study = soakea.Study([(0, 0)], objective="abs(y)", noisy=True)
    values = np.random.default_rng(0).normal(1, 2, 40)
    runs = [study.add([0], {"y": value}) for value in values]
    pseudo = _pseudo_values(runs, study.result().problem.goal)
    assert pseudo.std() == pytest.approx(values.std())


def test_a_column_that_numbers_the_rows_goes_to_a_simulator_that_takes_it(tmp_path):
    (path := tmp_path / "plans.csv").write_text("design,staff\n1,2\n2,3\n3,4\n")
    plans = soakea.Candidates(path)
    assert soakea.minimize(lambda staff, design=1: staff - 5 * design, plans).fun == -11
    assert soakea.minimize(lambda staff: staff, plans).x == {"staff": 2}
    path.write_text("case\n1\n2\n3\n")
    assert list(soakea.Candidates(path)) == ["case"]


def test_a_loaded_result_has_no_forbidden_contenders(tmp_path):
    settings = SELECT | {"constraints": ["n <= 4"], "journal": tmp_path / "run.jsonl"}
    soakea.minimize(lambda n, rng: rng.normal(-n, 0.3), {"n": soakea.Integer(1, 9)}, **settings)
    assert soakea.load_result(settings["journal"]).contenders == [{"n": 4}]
