"""What a plugin returns is checked, and a complaint names the plugin and the rule."""

import numpy as np
import pytest

import soakea


def optimizer(spoil, after=1):
    class Spoilt:
        def __init__(self, start, rng):
            self.points, self.rng, self.shape, self.told = start, rng, start.shape, 0

        def ask(self):
            return spoil(self.points) if self.told >= after else self.points

        def tell(self, values):
            self.points, self.told = self.rng.random(self.shape), self.told + 1

    return Spoilt


SPOILS = [lambda p: p * np.nan, lambda p: p[:0], lambda p: p[:, :1], lambda p: None]


@pytest.mark.parametrize("spoil", SPOILS)
def test_a_broken_optimizer_is_refused_before_any_run(spoil):
    calls = []
    with pytest.raises(ValueError, match=r"optimizer 'Spoilt' must give .* 2 finite numbers"):
        soakea.minimize(calls.append, [(0, 1)] * 2, optimizer=optimizer(spoil))
    assert not calls


@pytest.mark.parametrize("strategy", ["adaptive", "assisted", "periodic", "direct"])
def test_one_that_breaks_later_does_not_end_the_run_normally(strategy):
    late = optimizer(SPOILS[1], after=4)
    with pytest.raises(RuntimeError, match=r"optimizer 'Spoilt' .* shape \(0, 2\)"):
        soakea.minimize("camel", optimizer=late, strategy=strategy, budget=60, seed=0)


def test_stray_points_are_clipped_with_a_warning():
    class OwnUnits:
        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            return soakea.Proposal([7, 0.5])

    with pytest.warns(UserWarning, match="strategy 'OwnUnits' .* unit cube"):
        result = soakea.minimize(sum, [(0, 10)] * 2, strategy=OwnUnits, budget=1)
    assert result.x.tolist() == [10, 5]
    with pytest.warns(UserWarning, match="optimizer 'Spoilt' .* clipped"):
        soakea.minimize("camel", optimizer=optimizer(lambda p: 3 * p), budget=1)


def test_a_strategy_must_return_a_proposal():
    class Bare:
        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            return rng.random(2)

    with pytest.raises(RuntimeError, match="strategy 'Bare' must return None, or a Proposal"):
        soakea.minimize("camel", strategy=Bare, noisy=True)


def test_an_optimizer_may_change_the_values_that_it_is_told():
    class Walk:
        def __init__(self, start, rng):
            self.points, self.rng = start, rng

        def ask(self):
            return self.points

        def tell(self, values):
            best = self.points[values.argmin()]
            self.points = self.rng.normal(best, 0.1, self.points.shape).clip(0, 1)

    class Negating(Walk):
        def tell(self, values):
            super().tell(values)
            values *= -1

    settings = {"strategy": "periodic", "budget": 14, "seed": 0}
    plain, negating = (soakea.minimize("camel", optimizer=o, **settings) for o in (Walk, Negating))
    assert plain.trials == negating.trials


def test_a_strategy_may_say_that_it_has_converged_without_a_tolerance():
    class Stops:
        converged = False

        def __init__(self, setup):
            pass

        def propose(self, trials, memory, rng):
            self.converged = len(trials) >= 3
            return None if self.converged else soakea.Proposal(rng.random(1))

    assert soakea.minimize(sum, [(0, 1)], strategy=Stops, seed=0).stop == "converged"


def test_an_optimizer_that_needs_a_larger_population_runs_with_a_warning():
    class CrossEntropy:
        def __init__(self, start, rng):
            self.points, self.rng = start, rng

        def ask(self):
            return self.points

        def tell(self, values):
            best = self.points[np.argpartition(values, 12)[:12]]
            self.points = self.rng.normal(best.mean(0), best.std(0), self.points.shape).clip(0, 1)

    settings = {"strategy": "direct", "strategy_options": {"population": 20}, "budget": 30}
    with pytest.warns(UserWarning, match="may get as few as 10 points"):
        assert soakea.minimize("camel", optimizer=CrossEntropy, **settings, seed=0).nfev == 30
