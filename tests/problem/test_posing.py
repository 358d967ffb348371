"""Steps, conditions, vectors and equalities."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import soakea
from soakea.problem.definition import define_problem
from soakea.problem.space import Space

STRATEGIES = ["adaptive", "periodic", "direct"]
RECIPE = np.array([0.1, 0.25, 0.05, 0.3, 0.2, 0.1])


def space_of(variables, *constraints):
    return define_problem(variables, {"f": "min"}, constraints).space


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 60), st.integers(-20, 3))
def test_stepped_values_are_as_people_write_them(low, step, count, power):
    written = [float(Decimal(low + k * step).scaleb(power)) for k in range(count + 1)]
    real = soakea.Real(written[0], written[-1], step=float(Decimal(step).scaleb(power)))
    assert real.all_values() == written
    assert real.decode(real.encode(written)) == written
    assert real.decode(np.array([[0.0], [1.0]])) == [written[0], written[-1]]


def test_a_step_need_not_reach_the_upper_bound_and_may_be_on_a_log_scale():
    assert soakea.Real(0, 1, step=0.3).all_values() == [0, 0.3, 0.6, 0.9]
    real = soakea.Real(0.1, 100, log=True, step=0.1)
    assert real.decode(np.array([[0], [0.5], [1]])) == [0.1, 2.2, 100]
    assert real.locate(0.1 * 7) == 0.7
    assert not real.contains(0.75)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_stepped_space_is_exhausted(strategy):
    result = soakea.minimize(
        lambda x: abs(x[0] - 0.72), [soakea.Real(0, 1, step=0.1)], seed=0, strategy=strategy
    )
    assert (result.x[0], result.nfev, result.stop) == (0.7, 11, "exhausted")


POLICY = {
    "policy": soakea.Choice(["fifo", "batch", "timed"]),
    "size": soakea.Integer(1, 4, when={"policy": "batch"}),
    "sorted": soakea.Choice([False, True], when={"size": [3, 4]}),
    "delay": soakea.Real(0, 1, step=0.5, when={"policy": ["batch", "timed"]}),
}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_variable_that_does_not_apply_is_none_and_repeats_no_run(strategy):
    def simulate(policy, size, sorted, delay):
        assert (size is None) == (policy != "batch")
        assert (sorted is None) == (size not in (3, 4))
        assert (delay is None) == (policy == "fifo")
        return -(size or 0) - (sorted or 0) + (delay or 0)

    result = soakea.minimize(simulate, POLICY, seed=0, strategy=strategy)
    assert (result.nfev, result.stop) == (1 + 3 + (2 + 2 * 2) * 3, "exhausted")
    assert len(result.to_frame()[list(POLICY)].drop_duplicates()) == result.nfev
    assert result.x == {"policy": "batch", "size": 4, "sorted": True, "delay": 0}


def test_the_model_ignores_what_does_not_apply(tmp_path):
    def simulate(kind, a, b):
        return 1 + (a - 0.3) ** 2 if kind == "plain" else (a - 0.6) ** 2 + (b - 7) ** 2 / 50

    variables = {"kind": soakea.Choice(["plain", "rich"]), "a": (0, 1)}
    variables["b"] = soakea.Real(1, 20, when={"kind": "rich"})
    result = soakea.minimize(simulate, variables, budget=30, seed=0, journal=tmp_path / "j")
    assert result.fun < 1e-6
    soakea.save_model(result.model, tmp_path / "model.json")
    rows = [{"kind": "plain", "a": 0.5, "b": b} for b in (None, 2, 19)]
    model = soakea.load_model(tmp_path / "model.json")
    # One at a time, since round-off depends on a row's place in a product of matrices.
    assert np.ptp([model.predict([row]) for row in rows]) == 0
    assert soakea.load_result(tmp_path / "j").trials == result.trials
    again = soakea.minimize(simulate, variables, budget=0, earlier=result.to_frame())
    assert again.x == result.x


def test_a_vector_that_does_not_apply_is_none():
    variables = {"on": soakea.Choice([False, True])}
    variables["t"] = soakea.Vector([(0, 1)] * 2, when={"on": True})
    result = soakea.minimize(
        lambda on, t: 3 if t is None else t.sum(), variables, budget=12, seed=0
    )
    slopes = result.model.gradient([{"on": False, "t": None}, {"on": True, "t": [0.5, 0.5]}])
    assert slopes[:, 1:] == pytest.approx(np.array([[0, 0], [1, 1]]), abs=0.2)
    assert [trial.x["t"] is None for trial in result.trials].count(True) == 1


def test_an_inequality_holds_only_where_its_variables_apply():
    assert space_of(POLICY, "size >= 4").size == 1 + 3 + 2 * 3


def test_a_vector_is_one_array_and_has_items_in_formulas_and_tables(tmp_path):
    def simulate(t, scale):
        miss, t[:] = np.square(t - RECIPE).sum(), 9  # which must not reach the trial
        return {"miss": scale * miss}

    variables = {"t": soakea.Vector([(0, 1)] * 6), "scale": (1, 1)}
    settings = {"objective": "miss + 0 * t[-1]", "constraints": ["sum(t) == 1", "t <= 0.5"]}
    result = soakea.minimize(
        simulate, variables, budget=40, seed=0, journal=tmp_path / "j", **settings
    )
    assert result.x["t"] == pytest.approx(RECIPE, abs=1e-3)
    assert list(result.to_frame())[:2] == ["t[0]", "t[1]"]
    assert soakea.load_result(tmp_path / "j").trials == result.trials
    assert result.model.predict(result.x) == pytest.approx(0, abs=1e-3)
    again = soakea.minimize(simulate, variables, budget=0, earlier=result.to_frame(), **settings)
    assert again.x["t"].tolist() == result.x["t"].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_point_is_moved_to_the_nearest_that_slsqp_finds(seed):
    rng = np.random.default_rng(seed)
    matrix, inside = rng.normal(size=(3, 7)).round(2), rng.random(7)
    texts = [
        " + ".join(f"{a} * x{i + 1}" for i, a in enumerate(row)) + f" == {row @ inside}"
        for row in [*matrix, matrix[0] + matrix[1]]
    ]
    starts = rng.random((300, 7))
    moved = space_of([(0, 1)] * 7, *texts).snap(starts)
    assert np.abs((moved - inside) @ matrix.T).max() < 1e-13
    for start, point in zip(starts[:5], moved, strict=False):
        held = {"type": "eq", "fun": lambda x: matrix @ (x - inside)}
        found = minimize(
            lambda x, s=start: np.square(x - s).sum(),
            inside,
            bounds=[(0, 1)] * 7,
            constraints=held,
            tol=1e-12,
        )
        assert point == pytest.approx(found.x, abs=1e-5)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_shares_total_1_in_every_trial(strategy):
    result = soakea.minimize(
        lambda x: np.square(x - RECIPE).sum(),
        [(0, 1)] * 5 + [soakea.Real(0.01, 1, log=True)],
        constraints=" + ".join(f"x{i}" for i in range(1, 7)) + " == 1",
        budget=50,
        seed=0,
        strategy=strategy,
    )
    assert max(abs(math.fsum(trial.x) - 1) for trial in result.trials) < 1e-14
    assert result.nfev == 50
    assert result.fun < (1e-5 if strategy == "adaptive" else 0.1)


@pytest.mark.parametrize(
    "target", [[1.5, 0, -1, 0], [0.7, 0.5, -0.3, -0.2]], ids=["corner", "face"]
)
def test_a_blend_reaches_a_corner_or_a_face(target):
    variables = {"t": soakea.Vector([(0, 1)] * 4)}
    result = soakea.minimize(
        lambda t: np.square(t - target).sum(),
        variables,
        constraints="sum(t) == 1",
        budget=25,
        seed=0,
    )
    assert result.x["t"][2:].tolist() == [0, 0]
    assert result.x["t"][0] == pytest.approx(1 if target[0] > 1 else 0.6, abs=1e-3)


@pytest.mark.parametrize(
    ("item", "total"), [(soakea.Integer(0, 30), 40), (soakea.Real(0, 1, step=0.01), 1)]
)
def test_whole_steps_keep_a_total(item, total, rng):
    space = space_of({"n": soakea.Vector([item] * 7)}, f"sum(n) == {total}")
    keys = np.array(space.keys(space.snap(rng.random((400, 7)))))
    assert keys.sum(axis=1) == pytest.approx(total, abs=1e-12)
    assert len(np.unique(keys, axis=0)) > 390


def test_a_blend_with_a_limit_on_an_output_is_the_linear_programs():
    def simulate(t):
        return {"cost": t @ [3, 2, 1, 4], "strength": t @ [5, 3, 1, 4]}

    result = soakea.minimize(
        simulate,
        {"t": soakea.Vector([(0, 1)] * 4)},
        objective="cost",
        constraints=["sum([1, 1, 1, 1] * t) == 1", "strength >= 3.5", "t[0] <= 0.4"],
        budget=25,
        seed=0,
    )
    assert result.fun == pytest.approx(2.25, abs=1e-4)


def test_a_blend_is_calibrated():
    spectra = np.random.default_rng(0).random((6, 20))
    variables = {"t": soakea.Vector([(0, 1)] * 6)}
    result = soakea.calibrate(
        lambda t: t @ spectra,
        variables,
        observed=RECIPE @ spectra,
        constraints="sum(t) == 1",
        budget=20,
        seed=0,
    )
    assert result.x["t"] == pytest.approx(RECIPE, abs=1e-4)


@pytest.mark.parametrize("spelt", ["+- 0.01", "± 0.01", "+/- 1e-2", "within 0.01"])
def test_an_equality_on_an_output_takes_a_tolerance(spelt):
    result = soakea.minimize(
        lambda x: {"f": x.sum(), "area": x.prod()},
        [(0.1, 4)] * 2,
        objective="f",
        constraints=f"area == 2 {spelt}",
        budget=25 if "within" in spelt else 0,
        seed=0,
        earlier=pd.DataFrame(
            {"x1": 1, "x2": [1.98, 1.995, 2.009], "f": [2.98, 2.995, 3.009]}
        ).assign(area=lambda t: t.x2),
    )
    assert result.success
    assert result.fun == pytest.approx(2 * 1.99**0.5 if "within" in spelt else 2.995, abs=2e-3)


def test_at_most_three_of_eight_above_zero():
    wanted = np.array([0.1, 0.8, 0.05, 0, 0.6, 0.1, 0.7, 0])
    result = soakea.minimize(
        lambda x: np.square(x - wanted).sum(),
        [(0, 1)] * 8,
        constraints=lambda x: np.count_nonzero(x) <= 3,
        budget=60,
        seed=0,
    )
    assert max(np.count_nonzero(trial.x) for trial in result.trials) == 3
    assert result.fun == pytest.approx(0.0225, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: soakea.Real(0, 1, step=2), "longer than the range"),
        (lambda: soakea.Real(0, 1, step=0), "above 0"),
        (lambda: soakea.Real(0, 1, when="batch"), "when must be"),
        (lambda: Space(POLICY | {"z": soakea.Real(0, 1, when={"polcy": 1})}), "did you mean"),
        (lambda: Space(POLICY | {"z": soakea.Real(0, 1, when={"policy": "bach"})}), "'batch'"),
        (lambda: Space({"a": (0, 1), "z": soakea.Real(0, 1, when={"a": 1})}), "must be a choice"),
        (lambda: Space({"a": soakea.Integer(0, 1, when={"a": 1})}), "circle"),
        (lambda: Space([soakea.Vector([(0, 1)])]), "needs a name"),
        (lambda: Space({"t": soakea.Vector([(0, 1)]), "t[0]": (0, 1)}), "vector's item"),
        (lambda: space_of(POLICY, "size + delay == 2"), "does not always apply"),
        (lambda: space_of([(0, 1)] * 2, "x1 * x2 == 0.5"), "state a tolerance"),
        (lambda: space_of([(0, 1)] * 2, "flow == 5"), "state a tolerance"),
        (lambda: space_of([(0, 1)] * 2, "x1 + x2 == 3"), "no inputs can be found"),
        (lambda: space_of({"t": soakea.Vector([(0, 1)] * 2)}, "t[2] <= 1"), "no item 2"),
        (lambda: soakea.Fidelity({8: 1, 64: 1}), "same cost"),
        (lambda: soakea.Fidelity([8, 64]), "with its cost"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
