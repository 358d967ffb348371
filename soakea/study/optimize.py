"""`minimize` and `maximize`."""

import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import wraps
from typing import Any

from soakea import checks
from soakea.problem.call import Call
from soakea.problem.contracts import Strategy
from soakea.problem.goal import Objective, directions
from soakea.problem.posing import Constraints
from soakea.problem.space import Space, Variables
from soakea.registry import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, load_simulator
from soakea.study.loop import drive
from soakea.study.result import Result
from soakea.study.runners import make_runner
from soakea.study.stops import Callback, Stops
from soakea.study.study import Study

DEFAULT_BUDGET = 100


def minimize(
    simulator: str | Callable[..., Any],
    variables: Variables | None = None,
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int | None = None,
    objective: Objective = None,
    constraints: Constraints | None = None,
    noisy: bool | None = None,
    replications: int | None = None,
    strategy: str | Callable[..., Strategy] = DEFAULT_STRATEGY,
    strategy_options: Mapping[str, Any] | None = None,
    optimizer: str | Callable[..., Any] = DEFAULT_OPTIMIZER,
    optimizer_options: Mapping[str, Any] | None = None,
    target: float | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    workers: int | None = None,
    synchronous: bool = False,
    executor: Executor | None = None,
    timeout: float | None = None,
    retries: int = 0,
    earlier: Any = None,
    journal: str | os.PathLike[str] | None = None,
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
        objective: The name of the output to optimize; a list for a Pareto set; or a dict from
            names to "min" and "max".
        constraints: Linear inequalities in outputs and variables, such as `"wait <= 5"`, and
            functions of the variables that return whether they are allowed.
        noisy: Whether two calls at one point differ. Then means are optimized and constrained.
        replications: A fixed number of calls at each point; otherwise the strategy decides.
        strategy, optimizer: A registered name or a factory; each has its `..._options`.
        target: Stop at the first value that is this good.
        time_limit: Start no call after so many seconds.
        callback: Gets each finished trial, and stops the run by returning true.
        workers: How many calls run at a time, each in a process of its own. With one and no
            `timeout`, the simulator runs in this process.
        synchronous: Wait for each whole batch, so that parallel runs are repeatable too.
        executor: Runs the calls instead of our own workers, as on a cluster.
        timeout: End a call, and all that it started, after so many seconds.
        retries: How often a failed call is repeated.
        earlier: Results to start from, which cost none of the budget: `(X, y)`, a data frame, a
            `Result`, or the path of a journal.
        journal: A file that records every trial. The same call again resumes from it.
    """
    simulator = load_simulator(simulator)
    if variables is None and (variables := simulator.variables) is None:
        raise TypeError("give the simulator's variables: (low, high) pairs, or a dict")
    if objective is None and simulator.maximize:
        warnings.warn("this simulator is meant for `maximize`, but is minimized", stacklevel=2)
    runner = make_runner(Call(simulator.function, Space(variables)), workers, timeout, executor)
    stops, synchronous = (
        Stops(target, time_limit, callback),
        checks.flag("synchronous", synchronous),
    )
    with Study(
        variables,
        budget=checks.whole_number("budget", budget),
        seed=seed,
        objective=simulator.objective if objective is None else objective,
        constraints=simulator.constraints if constraints is None else constraints,
        noisy=(simulator.noisy or None) if noisy is None else noisy,
        replications=replications,
        strategy=strategy,
        strategy_options=strategy_options,
        optimizer=optimizer,
        optimizer_options=optimizer_options,
        retries=retries,
        earlier=earlier,
        journal=journal,
        name=simulator.name,
    ) as study:
        if names := getattr(simulator.function, "output_names", None):  # as a program knows
            study._session.setup.goal.require_outputs(dict.fromkeys(names))
        return drive(study._session, runner, stops, synchronous)


@wraps(minimize, assigned=())
def maximize(
    simulator: str | Callable[..., Any], variables: Variables | None = None, **settings: Any
) -> Result:
    """Find the inputs at which a simulator's output is greatest. The arguments are `minimize`'s."""
    simulator = load_simulator(simulator)
    named = settings.pop("objective", None)
    objective = directions(simulator.objective if named is None else named, maximize=True)
    return minimize(simulator, variables, objective=objective, **settings)
