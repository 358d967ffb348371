import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.univariate.golden import GoldenSectionSearch
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.problems import get_problem

import soakea
from soakea.testing import check_optimizer, check_strategy


def test_a_problem_with_constraints_reaches_its_published_optimum():
    result = soakea.minimize(get_problem("g24"), budget=30, seed=0)
    assert result.fun == pytest.approx(-5.508013, abs=1e-3)
    assert list(result.constraints) == ["g1 <= 0", "g2 <= 0"]


def test_mixed_variables_several_objectives_and_an_equality():
    class Mixed(ElementwiseProblem):
        def __init__(self):
            kinds = {"x": Real(bounds=(0, 2)), "n": Integer(bounds=(0, 3)), "b": Binary()}
            super().__init__(vars=kinds | {"c": Choice(options=["u", "v"])}, n_obj=2, n_eq_constr=1)

        def _evaluate(self, x, out):
            out["F"], out["H"] = [x["n"] + x["b"], -x["n"] + (x["c"] == "u")], x["x"] - 1

    result = soakea.minimize(Mixed(), budget=25, seed=0)
    assert result.success
    assert all(trial.x["x"] == pytest.approx(1, abs=1e-4) for trial in result.pareto)


@pytest.mark.parametrize("kind", [DE, CMAES, NelderMead, NSGA2, G3PCX])
def test_an_algorithm_is_an_optimizer_as_it_is(kind):
    algorithm = kind(pop_size=12) if kind in (DE, NSGA2, G3PCX) else kind()
    check_optimizer(algorithm)
    for strategy, budget in (("adaptive", 10), ("direct", 150)):
        result = soakea.minimize(
            lambda x: np.square(x - 0.3).sum(),
            [(0, 1)] * 2,
            budget=budget,
            seed=0,
            optimizer=algorithm,
            strategy=strategy,
        )
        assert result.fun < 2e-3
    assert algorithm.problem is None


def test_a_wrapper_that_needs_a_population_passes():
    class Differences:
        def __init__(self, start, rng):
            self.points, self.tried, self.values, self.rng = start, start, np.inf, rng

        def ask(self):
            return self.tried.copy()

        def tell(self, values):
            self.points = np.where((values < self.values)[:, None], self.tried, self.points)
            self.values = np.minimum(values, self.values)
            a, b, c = np.transpose(
                [self.rng.choice(self.points, 3, False) for _ in values], (1, 0, 2)
            )
            self.tried = np.clip(a + 0.7 * (b - c), 0, 1)

    check_optimizer(Differences)


@pytest.mark.parametrize("name", ["adaptive", "periodic", "direct", "explore"])
def test_our_strategies_keep_the_contract(name):
    check_strategy(name)


class Counting:
    def __init__(self, setup):
        self.dimension, self.count = setup.space.dimension, 0

    def propose(self, trials, memory, rng):
        self.count += 1
        return soakea.Proposal(np.full(self.dimension, 1 / self.count))


@pytest.mark.parametrize(
    ("propose", "promise"),
    [
        (Counting.propose, "keep its state in `memory`"),
        (lambda self, *_: soakea.Proposal(np.full(self.dimension, 2)), r"in \[0, 1\]"),
        (lambda self, *_: soakea.Proposal(np.zeros(self.dimension), memory={"a": {1}}), "JSON"),
        (
            lambda self, *_: soakea.Proposal(np.random.default_rng().random(self.dimension)),
            "repeat",
        ),
        (lambda self, *_: np.zeros(2), "return a Proposal"),
        (lambda self, *_: None, "propose something"),
    ],
)
def test_a_broken_strategy_is_told_which_promise(propose, promise):
    with pytest.raises(AssertionError, match=promise):
        check_strategy(type("Broken", (Counting,), {"propose": propose}))


class OwnRule(Repair):
    def _do(self, problem, X, **others):
        return X / X.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("algorithm", "advice"),
    [
        (GA(crossover=SBX(repair=RoundingRepair())), "RoundingRepair .* soakea.Integer"),
        (GA(mutation=BitflipMutation()), r"soakea.Integer\(0, 1\)"),
        (GA(crossover=OrderCrossover()), "soakea.Permutation"),
        (MixedVariableGA(), "Integer and Choice"),
        (GA(repair=OwnRule()), "OwnRule .* `constraints`"),
        (GA(sampling=np.full((5, 3), 7.0)), "`x0`"),
        (NelderMead(x0=np.full(3, 7.0)), "`x0`"),
        (GoldenSectionSearch(), "tried out: .* one variable"),
    ],
)
def test_what_needs_the_variables_own_values_is_refused_before_any_run(algorithm, advice):
    calls = []
    with pytest.raises(ValueError, match=advice):
        soakea.minimize(calls.append, [(0, 20)] * 3, optimizer=algorithm)
    assert not calls


def test_the_settings_of_pymoos_objects_are_part_of_a_fingerprint():
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.problems.functional import FunctionalProblem

    from soakea.extension.fingerprints import Survey

    def seen(thing):
        return Survey(thing).seen_from(None)

    assert seen(DE(F=0.1)) == seen(DE(F=0.1)) != seen(DE(F=0.9))
    low = FunctionalProblem(1, lambda x: x[0], xl=0, xu=1)
    high = FunctionalProblem(1, lambda x: x[0] + 100, xl=0, xu=1)
    old = soakea.minimize(low, budget=3, seed=0)
    assert not soakea.minimize(low, budget=0, earlier=old).trials[0].change
    with pytest.warns(UserWarning, match="must be run again"):
        assert soakea.minimize(high, budget=3, seed=0, earlier=old).fun >= 100


def test_numpys_integers_are_integers_and_a_misspelt_option_is_refused():
    from pymoo.problems.functional import FunctionalProblem

    problem = FunctionalProblem(1, lambda x: (x[0] - 2.4) ** 2, xl=0, xu=5, vtype=np.int64)
    assert soakea.minimize(problem, seed=0).x.tolist() == [2]
    options = {"algorithm": "pymoo.algorithms.soo.nonconvex.ga.GA", "options": {"popsize": 4}}
    with pytest.raises(ValueError, match="did you mean 'pop_size'"):
        soakea.minimize("camel", optimizer="pymoo", optimizer_options=options)
