"""Explanations against closed forms and on every kind of problem, and the model of a study."""

import json
import math
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import soakea
from soakea import Choice, Integer, Real
from soakea.claims.decision.changes import _shapley_weights
from soakea.cli import app

SIZES, TODAY = {"radius": (0.5, 3), "height": (0.5, 1.7)}, {"radius": 2, "height": 1}


def can(radius, height):
    return {"metal": radius * (radius + height), "volume": radius**2 * height}


def least_metal(volume=2, height=1.7):
    return volume / height + math.sqrt(volume * height)


def holds(row, truth):
    return row["low"] - 1e-6 <= truth <= row["high"] + 1e-6


@pytest.fixture(scope="module")
def canned(tmp_path_factory):
    journal = tmp_path_factory.mktemp("can") / "journal.jsonl"
    goal = {"objective": "metal", "constraints": ["volume >= 2", "radius + height <= 4"]}
    return soakea.minimize(
        can, SIZES, **goal, x0=TODAY, budget=30, seed=0, journal=journal
    ), journal


def test_prices_are_the_slopes_of_the_optimum(canned):
    why = canned[0].explain()
    truths = {
        "volume >= 2": (least_metal(2.001) - least_metal(1.999)) / 0.002,
        "height <= 1.7": (least_metal(height=1.699) - least_metal(height=1.701)) / 0.002,
        "radius + height <= 4": 0,
    }
    assert why.limits["price"].to_dict() == pytest.approx(truths, rel=0.02)
    assert all(holds(why.limits.loc[name], truth) for name, truth in truths.items())
    curve = why.curve("volume >= 2")
    assert list(curve["objective"]) == pytest.approx(list(map(least_metal, curve["limit"])), 0.01)


def test_each_change_earns_the_mean_of_its_gains_in_both_orders(canned):
    result, new = canned[0], canned[0].x["radius"]
    gains = [can(2, h)["metal"] - can(new, h)["metal"] for h in (1, result.x["height"])]
    changes = result.explain().changes
    assert changes.loc["radius", "gain"] == pytest.approx(np.mean(gains), rel=0.01)
    assert changes["gain"].sum() == pytest.approx(6 - result.fun, rel=1e-3)
    assert changes["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize("count", [1, 4, 12])
def test_shapley_values_split_an_interaction_evenly(count, rng):
    mixtures, weights = _shapley_weights(count)
    pairs = rng.normal(size=(count, count))
    worth = np.einsum("mi,ij,mj->m", mixtures, pairs, mixtures)
    assert (weights @ worth).mean(axis=0) == pytest.approx((pairs + pairs.T).sum(axis=1) / 2)


def test_the_latitude_and_the_rounded_design_truly_pass(canned):
    result = canned[0]
    why = result.explain(tolerance=0.3)
    low, high, most = why.latitude.loc["radius", ["low", "high", "most"]]
    truth = max(np.roots([1, 1.7, -result.fun - 0.3]))
    assert low == pytest.approx(result.x["radius"], abs=1e-3)
    assert truth - 0.02 < high <= truth < most + 0.01
    assert why.rounded == {"radius": 1.1, "height": 1.7}


def clinic(doctors, nurses, policy):
    wait = (24 / doctors + 12 / nurses) * {"fifo": 1, "triage": 0.8}[policy]
    return {"cost": 100 * doctors + 35 * nurses + 20 * (policy == "triage"), "wait": wait}


STAFF = {"doctors": Integer(1, 5), "nurses": Integer(1, 5), "policy": Choice(["fifo", "triage"])}


def test_alternatives_are_those_of_a_full_enumeration():
    result = soakea.minimize(clinic, STAFF, objective="cost", constraints="wait <= 13", seed=0)
    why, runs = result.explain(), result.to_frame()
    assert result.x == {"doctors": 2, "nurses": 3, "policy": "triage"} and not why.next_runs
    assert why.alternatives.loc["doctors = 1", "lost_on"] == "wait <= 13"
    for _, row in why.alternatives.drop("doctors = 1").iterrows():
        rivals = runs[(runs[row["input"]] == row["value"]) & (runs["wait"] <= 13)]
        assert row["objective"] == pytest.approx(rivals["cost"].min(), rel=1e-3)
    # Two nurses would save 35, with a wait of 14.4.
    assert list(why.limits.loc["wait <= 13", ["price", "step"]]) == pytest.approx([25, 1.4], 0.02)


def test_what_noise_hides_is_said_and_x0_takes_the_runs_that_would_tell(tmp_path):
    def noisy(rng, **staff):
        return {name: value * rng.lognormal(0, 0.2) for name, value in clinic(**staff).items()}

    today = {"doctors": 5, "nurses": 5, "policy": "fifo"}
    settings = {"objective": "cost", "constraints": "wait <= 13", "noisy": True, "seed": 0}
    settings |= {"journal": tmp_path / "j.jsonl", "common_random_numbers": False}
    why = soakea.minimize(noisy, STAFF, x0=today, budget=40, **settings).explain()
    assert not why.alternatives["settled"].all() and "the runs cannot tell" in str(why)
    again = soakea.minimize(noisy, STAFF, x0=why.next_runs, budget=80, **settings)
    assert [trial.x for trial in again.trials[40:]][: len(why.next_runs) - 1] == why.next_runs[:-1]
    assert again.explain().changes.loc["doctors", "before"] == 5


def test_a_member_of_a_pareto_set_has_its_trade_off_as_a_price():
    def arch(x):
        return {"near": (x[0] - 1) ** 2 + x[1] ** 2, "far": -((x[0] + 1) ** 2) - x[1] ** 2}

    objective = {"near": "min", "far": "max"}
    result = soakea.minimize(arch, [(-2, 2)] * 2, objective=objective, budget=30, seed=0)
    member = result.pareto[len(result.pareto) // 3]
    at = math.sqrt(-member.outputs["far"]) - 1
    assert result.explain(member).limits["price"].item() == pytest.approx((1 - at) / (1 + at), 0.03)
    with pytest.raises(ValueError, match="member"):
        result.explain(99)


def test_a_mixture_changes_as_one_and_is_rounded_to_its_total():
    def blend(a, b, c, heat):
        return 50 - (a - 23.4) ** 2 / 50 - (b - 41.7) ** 2 / 70 - (heat - 3) ** 2

    variables = dict.fromkeys("abc", (0, 100)) | {"heat": (0, 2)}
    x0 = {"a": 10, "b": 10, "c": 80, "heat": 1}
    why = soakea.maximize(
        blend, variables, constraints="a + b + c == 100", x0=x0, budget=30, seed=0
    ).explain()
    assert why.changes.loc["heat", "gain"] == pytest.approx(3, rel=0.02) and len(why.changes) == 2
    assert sum(map(why.rounded.get, "abc")) == 100 and why.rounded["a"] % 1 == 0
    assert why.limits.loc["heat <= 2", "price"] == pytest.approx(2, rel=0.05)
    assert not why.limits.loc["a + b + c == 100", "settled"]


def anything(**x):
    numbers = [value for value in x.values() if isinstance(value, int | float)]
    if x.get("crash", 0) > 0.7:
        raise RuntimeError
    return {"f": sum((value - 0.8) ** 2 for value in numbers), "g": sum(numbers)}


KINDS = {
    "conditional": {
        "kind": Choice(["a", "b"]),
        "size": Real(0, 2, when={"kind": "a"}),
        "n": Integer(0, 3),
    },
    "steps and logs": {"a": Real(0, 1, step=0.1), "b": Real(0.01, 0.5, log=True), "c": (1, 1)},
    "ordered": {"a": soakea.Ordered([0.1, 0.5, 2]), "b": Integer(1, 50, log=True)},
    "angle": {
        "a": Real(0, 6, periodic=True),
        "o": soakea.Permutation(["x", "y", "z"]),
        "b": (0, 1),
    },
    "fidelity": {"a": (0, 1), "mesh": soakea.Fidelity({0: 0.2, 1: 1})},
    "crashes": {"crash": (0, 1), "b": (0, 1)},
    "list": soakea.Candidates([{"a": i / 7, "n": i % 3, "k": "uv"[i % 2]} for i in range(30)]),
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_problem_is_explained_with_designs_that_may_be_run(kind, noisy):
    with warnings.catch_warnings(action="ignore"):
        goal = {"objective": "f", "constraints": "prob(g > 3) <= 0.2" if noisy else "g <= 2.5"}
        result = soakea.minimize(anything, KINDS[kind], **goal, noisy=noisy, budget=14, seed=0)
    why = result.explain(x0=result.trials[0].x if kind != "fidelity" else None)
    designs = [*why.next_runs, *why.alternatives["x"], *filter(None, [why.rounded])]
    soakea.Study(KINDS[kind], x0=designs)
    assert all(c.interval[0] <= c.value <= c.interval[1] for c in why.claims if c.value == c.value)
    assert why.ending in str(why) and all(
        why.curve(name).shape[1] == 4 for name in why.limits.index
    )


def test_the_commands_take_a_folder(canned, tmp_path):
    def run(*arguments):
        return json.loads(CliRunner().invoke(app, [*map(str, arguments), "--json"]).stdout)

    result, folder = canned[0], canned[1].parent
    assert run("explain", folder)["limits"] == result.explain().limits.to_dict("index")
    (points := tmp_path / "points.csv").write_text("radius,height\n1,1\n,1\n1.5,1.5\n2.9,1.5\n")
    soakea.save_model(result, file := tmp_path / "can.model")
    found = run("predict", folder, points)
    assert found == run("predict", file, points)
    assert found["responses"]["volume"]["mean"][2] == pytest.approx(3.375, rel=0.01)
    assert found["verdicts"]["volume >= 2"][:3] == ["missed", None, "met"]
    assert found["verdicts"]["radius + height <= 4"] == ["met", None, "met", "missed"]
    assert run("report", folder)["success"]
    assert "How much does each change gain?" in (folder / "report.html").read_text()


def test_a_model_warns_far_outside_its_data_and_calls_nothing_met_there(canned, tmp_path):
    soakea.save_model(canned[0], tmp_path / "can.model")
    model = soakea.load_model(tmp_path / "can.model")
    with pytest.warns(UserWarning, match="outside the data's range of height"):
        assert model.predict({"radius": 2, "height": 100})["volume >= 2"] != ["met"]
    with warnings.catch_warnings(action="error"):
        assert model.predict(TODAY)["volume >= 2"] == ["met"]


def test_a_saved_study_of_version_3_opens(data):
    model = soakea.load_model(data / "model-3.json")
    assert model.objectives == {"metal": "min"} and list(model.variables) == list(SIZES)
    found = model.predict(TODAY)
    assert found["metal"] == pytest.approx(6, rel=1e-3) and found["volume >= 2"] == ["met"]


@pytest.mark.parametrize("is_confirmed", [True, False])
def test_a_noisy_pareto_set_is_printed_with_intervals(is_confirmed, rng):
    def shop(x, rng):
        return {"cost": x[0] + rng.normal(0, 0.02), "wait": 1 - x[0] + rng.normal(0, 0.02)}

    goal = {"objective": ["cost", "wait"], "noisy": True, "seed": 0}
    if is_confirmed:
        result = soakea.minimize(shop, [(0, 1)], budget=40, **goal)
    else:
        study = soakea.Study([(0, 1)], **goal)
        for x in rng.random((30, 1)):
            study.add(x, shop(x, rng))
        result = study.result()
    pairs = list(zip(result.pareto, result.pareto_claims, strict=True))
    covered = [own["cost"].interval[0] < t.x[0] < own["cost"].interval[1] for t, own in pairs]
    assert np.mean(covered) > 0.7 and f"({pairs[0][1]['wait'].ends_text()})" in str(result)


def test_a_periodic_input_moves_when_a_limit_is_priced():
    def crank(angle, arm):
        turn = math.radians(angle)
        return {"cost": -arm * math.cos(turn), "lift": math.sin(turn + 0.5)}

    variables = {"angle": Real(0, 360, periodic=True), "arm": (3, 3)}
    goal = {"objective": "cost", "constraints": ["lift <= 0.2"], "x0": {"angle": 300, "arm": 3}}
    limits = soakea.minimize(crank, variables, **goal, budget=20, seed=0).explain().limits
    price = 3 * math.sin(0.5 - math.asin(0.2)) / math.sqrt(1 - 0.2**2)
    assert limits.loc["lift <= 0.2", "price"] == pytest.approx(price, rel=0.03)


@pytest.mark.parametrize("seed", [0, 3])
def test_runs_far_along_an_open_end_do_not_spoil_a_price(seed, tmp_path):
    """The best profit is u² / 4.4, whose slope at 10 is 4.545."""

    def shop(a, b):
        return {"profit": a * b - 0.1 * b * b, "used": a + b}

    variables = dict.fromkeys("ab", Real(0, math.inf))
    goal = {"objective": "profit", "constraints": ["used <= 10"], "journal": tmp_path / "j"}
    result = soakea.maximize(shop, variables, **goal, x0={"a": 2, "b": 2}, budget=30, seed=seed)
    assert result.explain().limits["price"].tolist() == pytest.approx([4.545], rel=0.03)
    further = soakea.maximize(shop, variables, **goal, x0={"a": 5, "b": 4}, budget=31)
    assert further.trials[-1].x == {"a": 5, "b": 4}


def test_an_input_constraint_on_integers_has_its_price():
    variables = dict.fromkeys("ab", Integer(0, 8))
    goal = {"constraints": ["a + b <= 6"], "budget": 14, "seed": 0}
    result = soakea.maximize(lambda a, b: 3 * a + 2 * b - 0.1 * a * a, variables, **goal)
    assert result.explain().limits.loc["a + b <= 6", "price"] == pytest.approx(2, abs=0.1)


def test_an_alternative_of_a_conditional_input_is_one_at_which_it_applies():
    variables = {"mode": Choice(["on", "off"]), "n": Integer(3, 5, when={"mode": "on"})}
    result = soakea.minimize(lambda mode, n: 1 if n is None else 4 * (n - 3) ** 2, variables)
    assert result.explain().alternatives.loc["n = 4", "gap"] == pytest.approx(4, abs=0.1)
