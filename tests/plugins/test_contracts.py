"""The contract checks pass sound plugins, and name the fault of each broken one."""

import logging
import random
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from soakea import Choice, Integer, Real, Simulator
from soakea.testing import check_optimizer, check_simulator

SQUARE = [(0, 1), (0, 1)]


class Climber:
    """A sound optimizer, which each class below breaks in one way."""

    def __init__(self, start, rng):
        self.points, self.rng = start, rng
        self.best, self.best_value = start[0], np.inf
        self.age = 0

    def ask(self):
        return self.points

    def tell(self, values):
        if values.min() < self.best_value:
            self.best, self.best_value = self.points[values.argmin()], values.min()
        self.age += 1
        self.points = self.sample()

    def sample(self):
        return self.rng.normal(self.best, 0.05, self.points.shape).clip(0, 1)


class Rescored(Climber):
    def members(self):
        return self.best[None]

    def rescore(self, values):
        self.best_value = values[0]


def variant(base=Climber, **methods):
    return type("Broken", (base,), methods)


def on_tell(action):
    def tell(self, values):
        action(self, values)
        Climber.tell(self, values)

    return variant(tell=tell)


@pytest.fixture(autouse=True)
def restored_logging():
    level = logging.root.level
    yield
    logging.root.setLevel(level)


@pytest.mark.parametrize(
    "factory",
    [Climber, Rescored, variant(sample=lambda self: self.rng.random(self.points.shape))],
    ids=["ask and tell", "rescorable", "random search"],
)
def test_a_sound_optimizer_passes(factory):
    assert check_optimizer(factory) is None


BROKEN_OPTIMIZERS = {
    "first `ask`": lambda start, rng: Climber(rng.random(start.shape), rng),
    "unit cube; `ask` gave 1.": variant(sample=lambda self: self.points + 1),
    "unit cube; `ask` gave nan": variant(sample=lambda self: self.points * np.nan),
    r"from `ask`; got \(0, 1\)": variant(sample=lambda self: self.points[:0]),
    r"from `ask`; got \(1,\)": variant(sample=lambda self: self.best),
    "got NoneType": variant(sample=lambda self: Climber.sample(self) if self.age < 99 else None),
    "repeat itself": lambda start, rng: Climber(start, np.random.default_rng()),
    "10 starting points in dimension 1.*IndexError": on_tell(lambda self, values: values[10]),
    "values are flat": on_tell(lambda self, values: 1 / float(values.max())),
    "values are huge": on_tell(lambda self, values: float(values[0]) ** 2),
    "after it has converged": on_tell(lambda self, values: range(100)[self.age]),
    "minimize": variant(tell=lambda self, values: Climber.tell(self, -values)),
    "forget its old values": variant(Rescored, rescore=lambda self, values: None),
    "from `members`": variant(Rescored, members=lambda self: [self.best]),
    "NumPy's global": on_tell(lambda self, values: np.random.random()),
    "`random` module": on_tell(lambda self, values: random.random()),
    "root logger": on_tell(lambda self, values: logging.root.setLevel(7)),
    "print nothing": on_tell(lambda self, values: print(values)),  # noqa: T201
    "write no files.*log.txt": on_tell(lambda self, values: Path("log.txt").touch()),
}


@pytest.mark.parametrize("message", BROKEN_OPTIMIZERS)
def test_a_broken_optimizer_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_optimizer(BROKEN_OPTIMIZERS[message])


def total(x):
    return x.sum()


def jittered(x, rng):
    return x.sum() + rng.normal()


def plant(speed, servers, policy, seed):
    return {"cost": speed * servers + len(policy), "wait": random.Random(seed).random()}


PLANT = {"speed": Real(1, 2), "servers": Integer(1, 4), "policy": Choice(["fifo", "sjf"])}


@pytest.mark.parametrize(
    "arguments",
    [
        (total, SQUARE),
        (jittered, SQUARE),
        (lambda x: {"cost": x[0], "remark": "converged"}, SQUARE),
        (Simulator(total, SQUARE, objective="cost"),),
        (Simulator(total, SQUARE, optimum=0),),
        (Simulator(total, SQUARE, optimum=2, maximize=True),),
        (Simulator(total, SQUARE, optimum=0), [(-2, -1)]),
        (Simulator(jittered, SQUARE, noisy=True, optimum=0),),
        (Simulator(plant, PLANT, objective="cost", constraints=["wait <= 1"], noisy=True),),
    ],
)
def test_a_sound_simulator_passes(arguments):
    assert check_simulator(*arguments) is None


calls = count()
BROKEN_SIMULATORS = {
    "run at .*IndexError": Simulator(lambda x: x[2], SQUARE),
    "take its variables": Simulator(lambda pace: pace, PLANT),
    "gave nan": Simulator(lambda x: float("nan"), SQUARE),
    "gave None": Simulator(lambda x: None, SQUARE),
    "gave array": Simulator(lambda x: np.outer(x, x), SQUARE),
    "gave {}": Simulator(lambda x: {}, SQUARE),
    "same outputs": Simulator(lambda x: {f"y{next(calls)}": 1}, SQUARE),
    "its objective.*'price'": Simulator(plant, PLANT, objective="price", noisy=True),
    "repeat itself": Simulator(lambda x: np.random.default_rng().random(), SQUARE, noisy=True),
    "NumPy's global": Simulator(lambda x: np.random.random(), SQUARE, noisy=True),
    "declare noisy=True": Simulator(jittered, SQUARE),
    "vary with the seed": Simulator(total, SQUARE, noisy=True),
    "declared optimum 2": Simulator(total, SQUARE, optimum=2),
    "declared optimum 0": Simulator(total, SQUARE, optimum=0, maximize=True),
}


@pytest.mark.parametrize("message", BROKEN_SIMULATORS)
def test_a_broken_simulator_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_simulator(BROKEN_SIMULATORS[message])


@pytest.mark.parametrize("module", [random, np.random])
def test_a_global_generator_may_be_used_only_if_each_call_seeds_it(module):
    def seeded(x, seed):
        module.seed(seed)
        return x[0] + module.random()

    def unseeded(x, seed):
        return x[0] + module.random()

    def seeded_too_late(x, seed):
        return (module.random(), module.seed(seed))[0]

    def draws_to_no_effect(x, seed):
        return x[0] + seed + 0 * module.random()

    def seeds_the_other(x, seed):
        (np.random if module is random else random).seed(seed)
        return unseeded(x, seed)

    for _ in range(2):  # the second check starts from the state that the first one left
        assert check_simulator(Simulator(seeded, SQUARE, noisy=True)) is None
    for broken, message in [
        (unseeded, "set it from `seed`"),
        (lambda x: seeded(x, 7), "set it from `seed`"),
        (draws_to_no_effect, "set it from `seed`"),
        (seeds_the_other, "set it from `seed`"),
        (seeded_too_late, "repeat itself"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check_simulator(Simulator(broken, SQUARE, noisy=True))


def test_a_simulator_must_leave_the_root_logger_alone(monkeypatch):
    def chatty(x, seed):
        monkeypatch.setattr(logging.getLogger(), "level", seed)
        return x[0]

    with pytest.raises(AssertionError, match=r"leave the root logger alone$"):
        check_simulator(chatty, SQUARE)


def test_a_simulator_needs_variables():
    with pytest.raises(ValueError, match="declares no variables"):
        check_simulator(total)


@pytest.mark.parametrize("check", [check_optimizer, check_simulator])
def test_an_unknown_name_is_refused(check):
    with pytest.raises(ValueError, match="unknown"):
        check("no-such-plugin")
