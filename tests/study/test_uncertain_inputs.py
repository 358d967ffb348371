"""Uncertain inputs, and statistics in formulas, against closed forms and plain Monte Carlo."""

import json
import math
import warnings

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import soakea
from benchmarks.problems.uncertain import CHANCES, three_limits
from soakea import Real, Uncertain
from soakea.app.what_if import Board
from soakea.claims.intervals import deviation_interval
from soakea.cli import app
from soakea.files.distributions import read_uncertain
from soakea.problem.formulas import parse_formula
from soakea.problem.risk import statistic_of
from soakea.problem.space import Space
from soakea.problem.spaces.uncertain import UncertainSpace

NORMAL = Uncertain(stats.norm())
PAIR = {"a": NORMAL, "b": NORMAL}


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


def outcomes(variables, rng, count=100_000):
    space = UncertainSpace(Space(variables))
    points = space.realised(
        np.full((1, space.design.dimension), 0.5), rng.normal(size=(count, len(space.random)))
    )
    return np.array(space.keys(points), float).T


@pytest.mark.parametrize(
    "name", ["normal", "lognormal", "uniform", "triangular", "Gumbel", "weibull"]
)
def test_a_named_distribution_has_its_mean_and_deviation(name, rng):
    (values,) = outcomes(
        {"x": read_uncertain({"distribution": name, "mean": 50, "deviation": 9})}, rng
    )
    assert (values.mean(), values.std()) == pytest.approx((50, 9), rel=0.01)


def test_correlations_are_pearsons_whatever_the_distributions(rng):
    variation = Uncertain(stats.uniform(-0.1, 0.2), relative=True, correlation={"b": -0.4})
    variables = {
        "a": Uncertain(stats.lognorm(0.6), correlation={"b": 0.6}),
        "b": Uncertain(stats.poisson(4)),
        "c": Real(10, 30, variation=variation),
        "d": Uncertain([1.5, 2.5, 2.6, 4, 9.5]),
    }
    values = outcomes(variables, rng)
    assert np.corrcoef(values)[[0, 1, 0], [1, 2, 3]] == pytest.approx([0.6, -0.4, 0], abs=0.015)
    assert np.mean(values[1] == 2) == pytest.approx(stats.poisson(4).pmf(2), abs=0.005)
    assert (values[2].min(), values[2].max(), values[3].max()) == pytest.approx((18, 22, 9.5), 1e-3)


@pytest.mark.parametrize("name", ["wavy", "oscillator", "product_of_lognormals"])
def test_a_probability_is_found_within_its_interval(name):
    margin, laws, truth, budget = CHANCES[name]
    inputs = {key: Uncertain(law) for key, law in laws.items()}
    result = soakea.reliability(margin, inputs, failure="value < 0", budget=budget, seed=0)
    assert result.fun == pytest.approx(truth, rel=0.03) and covers(result.interval, truth)


def test_a_plane_stops_early_and_gives_its_design_point():
    result = soakea.reliability(lambda a, b: 3 * a + 4 * b, PAIR, failure="value > 25", seed=0)
    assert result.stop == "accuracy" and result.nfev < 20 and not result.cautions
    assert result.fun == pytest.approx(stats.norm.sf(5), rel=0.02)
    assert result.likeliest_failure == pytest.approx({"a": 3, "b": 4}, abs=0.02)
    assert result.drivers.to_numpy() == pytest.approx(np.array([[0.36] * 2, [0.64] * 2]), abs=0.04)


def test_a_region_that_no_run_has_seen_is_said():
    result = soakea.reliability(
        lambda a, b: math.sin(a + b), PAIR, failure="value > 2", budget=14, seed=0
    )
    assert "failure_not_seen" in result.codes and result.nfev == 14 and result.interval[1] > 0


def test_a_crash_counts_as_a_failure():
    def plate(a, b):
        return math.sqrt(1.5 - a) * 0 + b

    result = soakea.reliability(plate, PAIR, failure="value > 2", budget=40, seed=0)
    truth = 1 - stats.norm.cdf(1.5) * stats.norm.cdf(2)
    assert result.fun == pytest.approx(truth, rel=0.25) and covers(result.interval, truth)
    assert "the chance of that is 0.0" in result.codes["failed_outcomes"]


def test_a_design_keeps_its_chances_at_the_published_cost(rng):
    variables = dict.fromkeys("ab", Real(0.5, 10, variation=stats.norm(0, 0.3)))
    limits = [f"prob(g{number} < 0) <= 0.00135" for number in (1, 2, 3)]
    result = soakea.minimize(
        three_limits, variables, objective="cost", constraints=limits, budget=24, seed=0
    )
    truth = three_limits(*(rng.normal(value, 0.3, 10**6) for value in result.x.values()))
    assert result.success and truth["cost"].mean() == pytest.approx(6.73, rel=0.01)
    assert max(np.mean(truth[name] < 0) for name in ("g1", "g2", "g3")) < 1.1 * 0.00135


def test_statistics_in_formulas_are_their_closed_forms():
    def bar(size, load):
        return {"sag": load / size, "curve": load * np.arange(5) / size}

    variables = {"size": (0.5, 4), "load": Uncertain(stats.norm(3, 0.5))}
    goal = {"objective": "size + 2 * std(sag) + mean(load ** 2)"}
    goal["constraints"] = ["quantile(max(curve[1:3]), 0.99) + 1 <= 5"]
    result = soakea.minimize(bar, variables, **goal, budget=24, seed=0)
    size = 2 * stats.norm(3, 0.5).ppf(0.99) / 4
    assert result.x == pytest.approx({"size": size}, rel=0.02)
    assert result.fun == pytest.approx(size + 1 / size + 9.25, rel=0.005)


STUDY = """
[simulator]
python = "model.py:beam"
[variables]
width = { low = 1, high = 5, variation = { deviation = 0.05 } }
load = { distribution = "gumbel", mean = 50, deviation = 5, correlation = { width = 0.2 } }
[goal]
minimize = "width"
constraints = ["prob(stress > 25 or max(shape) > 99) <= 1e-3", "width >= 1.5"]
[run]
seed = 0
workers = 2
x0 = { width = 4 }
"""


def test_a_study_file_resumes_and_has_its_pages(tmp_path):
    def run(budget):
        return json.loads(
            CliRunner().invoke(app, ["run", str(study), "--json", "--budget", budget]).stdout
        )

    (tmp_path / "model.py").write_text(
        "def beam(width, load): return {'stress': load / width, 'shape': [load / 2, width]}"
    )
    (study := tmp_path / "study.toml").write_text(STUDY)
    assert run("8")["nfev"] == 8
    found, result = run("16"), soakea.load_result(tmp_path / "study.run")
    assert found["x"] == result.x and list(result.x) == ["width"] and "For x0" in result.notes[0]
    assert found["likeliest_failure"]["load"] == pytest.approx(25 * result.x["width"], rel=0.03)
    assert "nominal optimum" in (tmp_path / "study.run" / "report.html").read_text()
    board, chance = Board(result), "prob(stress > 25 or max(shape) > 99)"
    thin, thick = (board.answer({"x": [w], "output": chance, "axes": []}) for w in (2.5, 3.5))
    assert thin["outputs"][1]["mean"] > 0.01 > 1e-3 > thick["outputs"][1]["mean"]
    assert [thin["verdicts"][0][1], thick["verdicts"][0][1]] == ["missed", "met"]
    fixed = STUDY.replace("high = 5", "high = 1").split("minimize")[0] + 'failure = "stress > 70"'
    (study := tmp_path / "fixed.toml").write_text(fixed)
    assert 0.001 < run("14")["fun"] < 0.01


def test_the_journal_of_an_uncertain_study_opens(data):
    result = soakea.load_result(data / "journal-2" / "uncertain.jsonl")
    assert result.fun == pytest.approx(stats.norm.sf(5), rel=0.02)


def tied(**correlation):
    return Uncertain(stats.norm(), correlation=correlation)


@pytest.mark.parametrize(
    ("variables", "settings", "message"),
    [
        ({"a": Real(0, 1, variation=stats.norm(0, -1))}, {}, "'a'.*norm.*impossible"),
        ({"a": Real(0, 1, variation=[1, 1, 1, 1, 1])}, {}, "'a'.*does not vary"),
        ({"a": tied(b=0.9, c=0.9), "b": tied(c=-0.9), "c": NORMAL}, {}, "among a, b, c"),
        ({"a": tied(b=0.95), "b": Uncertain(stats.lognorm(1))}, {}, "allow only -0.76"),
        ({"a": tied(z=0.5), "b": NORMAL}, {}, "unknown uncertain input 'z'"),
        ({"a": NORMAL, "b": (0, 1)}, {"objective": "y + std(b)"}, "does not vary"),
        ({"b": (0, 1)}, {"objective": "y + std(y)"}, r"std\(y\) needs"),
        (PAIR, {"objective": "prob(y + 1)"}, "expected a comparison"),
        (PAIR, {"objective": "prob(y > 1 or y)"}, "expected a comparison"),
        (PAIR, {"objective": ["y", "z"]}, "several objectives"),
        (PAIR, {"noisy": True}, "noisy"),
        (PAIR, {"strategy": "ego"}, "search of their own"),
    ],
)
def test_bad_input_is_refused_by_name_before_any_run(variables, settings, message):
    with pytest.raises(ValueError, match=message):
        soakea.minimize(lambda **_: pytest.fail("it was called"), variables, **settings)


def test_reliability_refuses_what_is_left_to_choose():
    with pytest.raises(ValueError, match="'b' is neither uncertain nor fixed"):
        soakea.reliability(max, {"a": NORMAL, "b": (0, 1)}, failure="y > 1")
    with pytest.raises(ValueError, match="failure 'y'"):
        soakea.reliability(max, PAIR, failure="y")


@pytest.mark.parametrize(
    "event",
    [
        "a > 0 or b > 0 and a < b",
        "(a > 0 or b > 0) and (a + b) * 2 < 1",
        "-1 < a <= b or ((b > 1))",
    ],
)
def test_events_join_as_in_python(event, rng):
    statistic = statistic_of(f"prob({event})", {})
    for a, b in rng.normal(size=(50, 2)):
        truth = eval(event)
        assert (
            statistic.of_run({"a": a, "b": b}) == truth == (statistic.formula({"a": a, "b": b}) > 0)
        )


def test_slices_are_pythons_but_never_cut_short():
    values = {"g": np.arange(6.0)[None]}
    assert [parse_formula(f"sum(g[{s}])")(values).item() for s in ("1:3", ":2", "-2:")] == [3, 1, 9]
    with pytest.raises(ValueError, match=r"an array of 6 has no slice \[2:9\]"):
        parse_formula("g[2:9]")(values)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon()])
def test_the_interval_of_a_deviation_covers(law, rng):
    ends = [deviation_interval(law.rvs(100, random_state=rng), 0, 0.025) for _ in range(400)]
    assert np.mean([covers(interval, 1) for interval in ends]) > 0.92


@pytest.mark.parametrize(
    ("objective", "truth"),
    [
        ("y + 2 * std(y)", lambda x: x**2 + 2 * (1.2 - x)),
        ("x1 + quantile(y, 0.8)", lambda x: x + x**2 + 0.8416 * (1.2 - x)),
        ("mean(y ** 2)", lambda x: x**4 + (1.2 - x) ** 2),
    ],
)
def test_a_noisy_simulator_takes_the_same_statistics(objective, truth):
    def noisy(x, rng):
        return {"y": x[0] ** 2 + (1.2 - x[0]) * rng.normal()}

    result = soakea.minimize(
        noisy, [(-1, 1.1)], objective=objective, noisy=True, budget=150, seed=0
    )
    assert covers(result.interval, truth(result.x[0]))
    assert truth(result.x[0]) < truth(np.linspace(-1, 1.1, 99)).min() + 0.25


@pytest.mark.parametrize("noisy", [False, True])
def test_an_output_named_like_a_statistic_keeps_its_name(noisy):
    def own(x):
        return {"std(y)": 3 + x[0]} | ({"y": 100 * x[0]} if noisy else {})

    with warnings.catch_warnings(action="ignore"):
        result = soakea.minimize(own, [(0, 1)], objective="std(y)", noisy=noisy, budget=12, seed=0)
    assert result.fun == pytest.approx(3 + result.x[0])


LOAD = {"load": Uncertain(stats.norm(400, 25))}


def bar(load, area=2):
    return {"stress": load / area, "excess": max(load - 450, 0), "broke": load > 450}


@pytest.mark.parametrize("failure", ["excess > 0", "excess > 1e-6", "broke >= 1", "broke > 0"])
def test_a_clipped_output_or_a_flag_gives_the_probability_of_its_margin(failure):
    result = soakea.reliability(bar, LOAD, failure=failure, budget=14, seed=0)
    assert result.interval[0] < stats.norm.sf(2) < result.interval[1]
    assert result.fun < 0.04
    assert ("clipped_margin" in result.codes) == ("excess" in failure)


@pytest.mark.parametrize(("relation", "last"), [(">", 8), (">=", 7)])
@pytest.mark.parametrize("quantity", ["calls {} 8", "calls / 3 {} 8 / 3", "value {} 16"])
def test_a_tie_of_whole_numbers_follows_the_relation(quantity, relation, last):
    calls, failure = {"calls": Uncertain(stats.poisson(4))}, quantity.format(relation)
    failure += " or value < -1" * ("value" not in failure)
    result = soakea.reliability(lambda calls: 2 * calls, calls, failure=failure, budget=6, seed=0)
    assert result.fun == pytest.approx(stats.poisson(4).sf(last), rel=0.03)


@pytest.mark.filterwarnings("ignore:earlier")
def test_outdated_runs_give_no_success_and_bend_no_later_model():
    goal = {"failure": "stress > 250", "seed": 0}
    old = soakea.reliability(bar, LOAD, args={"area": 1.8}, budget=6, **goal)
    stale = soakea.reliability(bar, LOAD, args={"area": 1.7}, budget=0, earlier=old, **goal)
    assert not stale.success and "outdated_answer" in stale.codes
    new = soakea.reliability(bar, LOAD, args={"area": 1.7}, budget=8, earlier=old, **goal)
    assert new.success and new.fun == pytest.approx(stats.norm.sf(1), rel=0.02)


@pytest.mark.filterwarnings("ignore:.*earlier results lie outside")
def test_earlier_runs_of_a_wider_distribution_keep_their_places():
    loads = [[300], [440], [468], [480], [800]]
    earlier = [{"load": load} for (load,) in loads], [{"stress": load / 2} for (load,) in loads]
    narrow = {"load": Uncertain(stats.norm(400, 5))}
    result = soakea.reliability(bar, narrow, failure="stress > 210", earlier=earlier, seed=0)
    assert result.fun == pytest.approx(stats.norm.sf(4), rel=0.05)


def test_a_mean_is_not_called_met_where_runs_crash():
    def brittle(load, area):
        return bar(load, area) | {"stress": math.sqrt(430 - load) * 0 + load / area}

    goal = {"objective": "area", "constraints": ["stress <= 1000"]}
    result = soakea.minimize(brittle, LOAD | {"area": (1, 2)}, **goal, budget=10, seed=0)
    assert result.verdicts["stress <= 1000"].verdict == "undecided"


def test_a_limit_on_a_clipped_output_is_not_called_met():
    goal = {"objective": "area", "constraints": ["prob(excess > 0) <= 0.5"]}
    result = soakea.minimize(bar, LOAD | {"area": (1, 2)}, **goal, budget=8, seed=0)
    assert result.success and result.verdicts["prob(excess > 0) <= 0.5"].verdict == "undecided"


def test_a_rounded_output_is_not_taken_for_a_clipped_one():
    result = soakea.reliability(lambda load: round(load, 1), LOAD, failure="value > 450", seed=0)
    assert "clipped_margin" not in result.codes


def test_a_dead_band_is_a_plateau():
    def drift(load):
        return np.sign(load - 400) * max(abs(load - 400) - 50, 0)

    result = soakea.reliability(drift, LOAD, failure="value > 0", budget=20, seed=0)
    assert result.fun == pytest.approx(stats.norm.sf(2), rel=0.2)
