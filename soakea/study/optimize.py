"""`minimize` and `maximize`."""

import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from soakea.problem.call import Call
from soakea.problem.contracts import Strategy
from soakea.problem.goal import Objective, directions
from soakea.problem.space import Variables
from soakea.registry import load_simulator
from soakea.study.result import Result
from soakea.study.stops import Callback, Stops
from soakea.study.study import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, Study

DEFAULT_BUDGET = 100


def minimize(
    simulator: str | Callable[..., Any],
    variables: Variables | None = None,
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int | None = None,
    objective: Objective = None,
    noisy: bool | None = None,
    strategy: str | Callable[..., Strategy] = DEFAULT_STRATEGY,
    strategy_options: Mapping[str, Any] | None = None,
    optimizer: str | Callable[..., Any] = DEFAULT_OPTIMIZER,
    optimizer_options: Mapping[str, Any] | None = None,
    target: float | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find the inputs at which a simulator's output is least.

    Args:
        simulator: A function or the name of a registered simulator. It returns a number or a
            mapping of named outputs. A parameter `rng` gets a NumPy generator, and `seed` an
            integer. An exception from it is a failed trial.
        variables: (low, high) pairs, and the simulator gets one array; or a dict of `Real`,
            `Integer`, `Ordered` and `Choice`, and it gets keyword arguments.
        budget: The most simulator calls to make, failures included.
        seed: Makes the run repeatable.
        objective: The name of the output to optimize.
        noisy: Whether two calls at one point differ.
        strategy, optimizer: A registered name or a factory; each has its `..._options`.
        target: Stop at the first value that is this good.
        time_limit: Start no call after so many seconds.
        callback: Gets each finished trial, and stops the run by returning true.
    """
    simulator = load_simulator(simulator)
    if variables is None and (variables := simulator.variables) is None:
        raise TypeError("give the simulator's variables: (low, high) pairs, or a dict")
    if objective is None and simulator.maximize:
        warnings.warn("this simulator is meant for `maximize`, but is minimized", stacklevel=2)
    if budget is None:
        raise TypeError("budget must be a whole number, not None")
    study = Study(
        variables,
        budget=budget,
        seed=seed,
        objective=simulator.objective if objective is None else objective,
        noisy=simulator.noisy if noisy is None else noisy,
        strategy=strategy,
        strategy_options=strategy_options,
        optimizer=optimizer,
        optimizer_options=optimizer_options,
    )
    call = Call(simulator.function, study._space)
    usual = 2 * study._space.inputs + 2
    patience = min(getattr(study._strategy, "initial", usual), max(usual, 20))
    stops = Stops(study._goal, max(patience, 3), target, time_limit, callback)
    while not stops.reason and (asked := study.ask()):
        stops.observe(study.tell(asked[0], call.outcome(asked[0].x, asked[0].seed)))
    return study._result(stops.reason or study._exhaustion() or "strategy")


@wraps(minimize, assigned=())
def maximize(
    simulator: str | Callable[..., Any], variables: Variables | None = None, **settings: Any
) -> Result:
    """Find the inputs at which a simulator's output is greatest. The arguments are `minimize`'s."""
    simulator = load_simulator(simulator)
    named = settings.pop("objective", None)
    objective = directions(simulator.objective if named is None else named, maximize=True)
    return minimize(simulator, variables, objective=objective, **settings)
