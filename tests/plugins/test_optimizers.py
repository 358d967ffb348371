"""The optimizers that come with soakea, beyond the contract that every optimizer keeps."""

import inspect
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from soakea.testing import check_optimizer
from soakea_plugins import soakea_optimizers
from soakea_plugins.pso import CONSTRICTION, Swarm
from soakea_plugins.restarts import Restarting

REGISTERED = soakea_optimizers()
OPTIMIZERS = {
    **REGISTERED,
    "pso-ring": partial(REGISTERED["pso"], topology="ring"),
    "pyswarms-ring": partial(REGISTERED["pyswarms"], topology="ring"),
    "de-rand": partial(REGISTERED["de"], base="rand"),
}
every_optimizer = pytest.mark.parametrize("name", OPTIMIZERS)
every_rescorable = pytest.mark.parametrize("name", [name for name in OPTIMIZERS if name != "pymoo"])
every_registered = pytest.mark.parametrize("name", REGISTERED)


def make(name, size=10, dimension=2, seed=0, **options):
    rng = np.random.default_rng(seed)
    return OPTIMIZERS[name](rng.random((size, dimension)), rng, **options)


def search(optimizer, objective, generations):
    asked = []
    for _ in range(generations):
        asked.append(optimizer.ask())
        optimizer.tell(objective(asked[-1]))
    return np.concatenate(asked)


def bowl(points, centre=0.3):
    return ((points - centre) ** 2).sum(axis=1)


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@every_registered
@pytest.mark.filterwarnings("error")
def test_keeps_the_contract(name):
    check_optimizer(name)


@every_optimizer
def test_reaches_a_corner(name):
    points = search(make(name, dimension=3), lambda points: points @ [1, -2, 3], 80)
    assert np.abs(points - [0, 1, 0]).max(axis=1).min() < 0.01


@every_rescorable
def test_follows_an_objective_that_moves_and_rises(name):
    optimizer = make(name)
    assert bowl(search(optimizer, bowl, 12)).min() < 0.05**2
    optimizer.rescore(5 + bowl(optimizer.members(), 0.6))
    points = search(optimizer, lambda points: 5 + bowl(points, 0.6), 70)
    assert bowl(points, 0.6).min() < 0.005**2


@every_rescorable
@pytest.mark.parametrize("size", [1, 10])
def test_rescoring_replaces_every_remembered_value(name, size):
    # Two searches that were told different values agree once they are given the same ones.
    def continuation(offset):
        optimizer = make(name, size)
        search(optimizer, lambda points: bowl(points) + offset, 1 if size == 1 else 4)
        optimizer.rescore(bowl(optimizer.members(), 0.6))
        return search(optimizer, partial(bowl, centre=0.6), 5)

    np.testing.assert_array_equal(continuation(-64), continuation(64))


@every_registered
def test_ignores_the_scale_of_the_objective(name):
    def path(scale):
        return search(make(name), lambda points: scale * bowl(points), 15)

    np.testing.assert_array_equal(path(2.0**-400), path(2.0**1000))


@every_registered
def test_seeds_differ(name):
    start = np.random.default_rng(0).random((10, 2))
    paths = [search(OPTIMIZERS[name](start, np.random.default_rng(s)), bowl, 2) for s in (0, 1)]
    assert not np.array_equal(*paths)


@every_registered
def test_leaves_a_population_of_equal_points_and_never_alters_it(name):
    start = np.full((10, 2), 1.0)
    points = search(OPTIMIZERS[name](start, np.random.default_rng(0)), bowl, 60)
    assert bowl(points).min() < 0.05**2
    assert (start == 1).all()


@every_registered
def test_explores_again_after_converging(name):
    optimizer = make(name, size=6, dimension=1)
    near = False
    for _ in range(400):
        distances = np.abs(search(optimizer, bowl, 1) - 0.3)
        if near and distances.max() > 0.1:
            return
        near = near or np.median(distances) < 1e-3
    pytest.fail("it stayed at the minimum" if near else "it never converged")


def test_a_run_that_gives_up_hands_its_best_point_to_the_next():
    populations = []

    class GivesUp:
        def __init__(self, points, values):
            populations.append((points, values))

        def ask(self):
            return None

        def survivors(self):
            return populations[-1]

    optimizer = Restarting(np.array([[0.9], [0.3]]), np.random.default_rng(0), GivesUp, smallest=4)
    assert [len(search(optimizer, bowl, 1)) for _ in range(4)] == [2, 2, 3, 3]
    for points, values in populations:
        assert 0.3 in points
        np.testing.assert_array_equal(values, bowl(points))


@pytest.mark.parametrize(("ring", "leaders"), [(False, [3] * 5), (True, [0, 0, 3, 3, 3])])
def test_pso_moves_by_the_published_formula(ring, leaders):
    class Halves:
        def random(self, shape):
            return np.full(shape, 0.5)

    x = np.array([[0.40], [0.45], [0.50], [0.55], [0.60]])
    swarm = Swarm(x.copy(), np.array([1.0, 4, 3, 0, 2]), Halves(), ring)
    velocity = 0.72984 * ((0.5 - x) / 2 + 2.05 * 0.5 * (x[leaders] - x))
    np.testing.assert_allclose(swarm.ask(), x + velocity, atol=1e-5)
    np.testing.assert_array_equal(swarm.members()[5:], x)
    assert round(CONSTRICTION, 4) == 0.7298


def test_one_annealing_chain_crosses_ridges():
    def rippled(points):  # Rastrigin's function, with about a hundred local minima
        x = 10 * (points - 0.37)
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)

    chains = [make("annealing", size=1, seed=seed) for seed in range(10)]
    found = [rippled(search(chain, rippled, 2000)).min() for chain in chains]
    # Every local minimum outside the central nine lies above 3.9.
    assert max(found) < 3.9
    assert min(found) < 1e-4


def test_annealing_climbs_while_hot_and_again_after_reheating():
    chains = make("annealing", size=200, cooling=0.9)
    climbing, before = [], bowl(search(chains, bowl, 1))
    for _ in range(190):  # the first cycle takes 2·log(1e-4)/log(0.9) = 175 moves
        search(chains, bowl, 1)
        now = bowl(chains.members()[:200])
        climbing.append(np.mean(now > before))
        before = now
    assert min(np.mean(climbing[:10]), np.mean(climbing[180:])) > 0.05
    assert np.mean(climbing[150:170]) < 0.01


@every_registered
def test_refuses_bad_values_of_each_option(name):
    for option in list(inspect.signature(REGISTERED[name]).parameters)[2:]:
        for value in ("fast", -1, 99, float("nan"), None)[: 4 if option == "options" else 5]:
            with pytest.raises((TypeError, ValueError), match=option):
                make(name, **{option: value})


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("pso", "topology", "ring"),
        ("pyswarms", "topology", "ring"),
        ("pyswarms", "inertia", 0.4),
        ("pyswarms", "cognitive", 0),
        ("pyswarms", "social", 2),
        ("annealing", "cooling", 0.01),
        ("annealing", "step", 0.01),
        ("ga", "crossover", 0),
        ("ga", "mutation", 0),
        ("de", "base", "rand"),
        ("de", "weight", 0.3),
        ("de", "crossover", 0),
        ("es", "survival", 0.5),
        ("cmaes", "step", 1),
    ],
)
def test_each_option_has_an_effect(name, option, value):
    changed = search(make(name, **{option: value}), bowl, 6)
    assert not np.array_equal(changed, search(make(name), bowl, 6))


def test_registering_is_light_and_first_use_leaves_no_trace(tmp_path):
    # In a new process, because pyswarms and pymoo do their harm on import.
    code = """
import logging, os, sys
import numpy as np
from soakea_plugins import soakea_optimizers

factories = soakea_optimizers().values()
assert not {"pymoo", "pyswarms", "scipy"} & set(sys.modules)
logging.basicConfig()
handlers, environment = list(logging.root.handlers), os.environ.get("LOG_CFG")
np.random.seed(1)
for factory in factories:
    optimizer = factory(np.full((10, 2), 0.5), np.random.default_rng(0))
    for _ in range(3):
        optimizer.tell(optimizer.ask().sum(axis=1))
assert np.random.random() == np.random.RandomState(1).random()
assert logging.root.handlers == handlers and logging.root.level == logging.WARNING
assert os.environ.get("LOG_CFG") == environment
"""
    assert python(code, tmp_path) == ""
    assert not list(tmp_path.iterdir())


@every_optimizer
@pytest.mark.parametrize("size", [3, 12])
def test_the_first_steps_suit_the_spread_of_the_first_population(name, size):
    def reach(deviation):
        rng = np.random.default_rng(0)
        start = 0.4 + deviation * rng.normal(size=(size, 5))
        asked = search(OPTIMIZERS[name](start, rng), partial(bowl, centre=0.4), 4)[size:]
        return np.quantile(np.abs(asked - 0.4), 0.98) / deviation

    assert 0.3 < reach(1e-2) < 12 and 0.3 < reach(1e-4) < 12


@every_registered
def test_a_narrow_first_population_does_not_confine_the_search(name):
    rng = np.random.default_rng(0)
    optimizer = OPTIMIZERS[name](0.8 + 0.005 * rng.normal(size=(12, 2)), rng)
    assert bowl(search(optimizer, bowl, 120)).min() < 0.01
