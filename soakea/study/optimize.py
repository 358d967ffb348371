"""`minimize` and `maximize`."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

from soakea.claims.cautions import REVERSED
from soakea.claims.randomness import on_an_undeclared_seed
from soakea.extension.contracts import Strategy
from soakea.extension.registry import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, Registry
from soakea.problem.calling.arguments import with_arguments
from soakea.problem.calling.call import Call
from soakea.problem.definition import DEFAULT_CONFIDENCE, Constraints, Problem, define_problem
from soakea.problem.goal import Objective, directions
from soakea.problem.overrides import overridden
from soakea.problem.space import Variables
from soakea.study.execution.batch.runner import BatchRunner
from soakea.study.execution.runners import make_runner
from soakea.study.folders import TrialFolders
from soakea.study.loop import drive
from soakea.study.results.result import Result
from soakea.study.session import Session
from soakea.study.settings import DEFAULT_BUDGET, Callback, RunSettings
from soakea.study.storage.reader import designs_for_scale
from soakea.values import checks
from soakea.values.docstrings import borrows_arguments


def minimize(
    simulator: str | Callable[..., Any],
    variables: Variables | None = None,
    *,
    x0: Any = None,
    args: Any = (),
    budget: int | None = DEFAULT_BUDGET,
    seed: int | None = None,
    objective: Objective = None,
    constraints: Constraints | None = None,
    noisy: bool | None = None,
    replications: int | None = None,
    common_random_numbers: bool | None = None,
    strategy: str | Callable[..., Strategy] = DEFAULT_STRATEGY,
    strategy_options: Mapping[str, Any] | None = None,
    optimizer: str | Callable[..., Any] = DEFAULT_OPTIMIZER,
    optimizer_options: Mapping[str, Any] | None = None,
    target: float | None = None,
    tolerance: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    margin: float | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    workers: int | None = None,
    batch_size: int | None = None,
    synchronous: bool = False,
    executor: Executor | None = None,
    timeout: float | None = None,
    retries: int = 0,
    retry_wait: float | None = None,
    earlier: Any = None,
    earlier_inputs: Mapping[str, Any] | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> Result:
    """Minimize an expensive black-box simulator, by default with Bayesian optimization.

    A Kriging (Gaussian process) surrogate model is fitted to the runs so far, and an optimizer
    searches it for the next run. Bad arguments are refused before the first simulator call.

    Args:
        simulator: A function, a `Simulator`, the name of a registered one, or a pymoo `Problem`. It
            returns a number or a mapping of named outputs. A parameter `rng` gets a NumPy
            generator, and `seed` an integer. An exception from it is a failed trial. It may be
            `async`.
        variables: The search space. With (low, high) pairs, the simulator gets one array. With a
            dict of such pairs or of `Real`, `Integer`, `Choice`, `Uncertain` and the other kinds,
            or with `Candidates`, it gets keyword arguments. By default they are the simulator's
            own, of which a dict may change just some.
        x0: A known design, or a list of them, to run first and to compare the answer with.
        args: More arguments of the simulator: a tuple follows the inputs; a dict gives keywords.
        budget: The most simulator calls to make, failures and replications included. With 0, the
            runs of `earlier` or the `journal` are only ranked, perhaps under another goal. With a
            `Fidelity` it counts their cost, in runs at the highest fidelity. With None, the
            `time_limit` is the only budget.
        seed: Makes the run repeatable. By default one is drawn, and the result tells it.
        objective: The name of the output to optimize, or a formula such as `"mass + 2 * sag"`. A
            list asks for multi-objective optimization, and so does a dict from several names to
            "min" and "max".
        constraints: Texts in outputs and variables, such as `"wait <= 5"`, `"a + b == 1"`, `"flow
            == 5 +- 0.1"` and `"prob(wait > 9) <= 0.05"`; and functions of the variables that return
            whether they are allowed.
        noisy: Whether two calls at one point differ. Then means are optimized and constrained.
        replications: A fixed number of calls at each point; otherwise the strategy decides. More
            than one implies `noisy`.
        common_random_numbers: Whether runs at different points share seeds, which makes their
            differences less noisy. By default they do if a built-in strategy searches a noisy
            simulator that takes `rng` or `seed`, but not in a `Study`.
        strategy: What chooses the runs: a registered name, or the factory of a `Strategy`.
        strategy_options: That strategy's options, by name.
        optimizer: What searches the surrogate: a registered name, the factory of an `Optimizer`, or
            a pymoo algorithm.
        optimizer_options: That optimizer's options, by name.
        target: Stop at the first value that is this good.
        tolerance: Stop once no gain of this size, in the objective's units, is to be expected.
            The result's `stop` is then "converged", or "stalled" if the runs cannot show that.
            For the strategy "select", it is the least difference that matters.
        confidence: The probability with which the result's intervals hold the truth. Its verdicts
            follow from those intervals.
        margin: Under noise, how many standard errors inside each constraint on the outputs the
            answer is chosen. More is safer, but gives a worse objective. By default it is
            about 2.
        time_limit: Start no call after so many seconds. If the budget is out of reach in that time,
            the search plans by the pace that it measures, so that it ends with a measured answer.
        callback: Gets each finished `Trial`, and stops the run by returning true.
        workers: How many calls run at a time, each in a process of its own. With one and no
            `timeout`, the simulator runs in this process.
        batch_size: The simulator takes up to so many points at once, as the rows of an array or as
            a column for each name, and returns as many results. Each point is a trial.
        synchronous: Wait for each whole batch, so that parallel runs are repeatable too.
        executor: A `concurrent.futures.Executor` that runs the calls, as on a cluster.
        timeout: End a call, and all that it started, after so many seconds.
        retries: How often a failed call is repeated.
        retry_wait: The seconds before the first repeat of a failure, temporary or not. Each further
            wait is twice as long. By default it is a tenth of a typical call.
        earlier: Results for a warm start, which cost none of the budget: `(X, y)`, a data frame, a
            table from `read_table`, a `Result`, or the path of a table or a journal.
        earlier_inputs: The value that those runs had for each input that is new. Without it, that
            of the `args` that they were made with serves, or the simulator's own default.
        journal: A file that records every trial. The same call again resumes from it, and one
            with other constraints judges its runs anew and goes on under those.

    Returns:
        The `Result`, with the best inputs `x`, their objective `fun`, and every trial. It is
        returned even if every call failed, so check its `success`.

    Raises:
        ValueError: If an argument's value is not allowed, or the journal is another study's or is
            in use.
        TypeError: If an argument is of the wrong kind, or the simulator cannot take the variables.
        OSError: If the journal cannot be written.

    Example:
        >>> import soakea
        >>> def tank(radius):
        ...     return radius**2 + 2 / radius
        >>> result = soakea.minimize(tank, {"radius": (0.5, 2)}, budget=10, seed=0)
        >>> round(result.x["radius"], 1), round(result.fun, 1), result.nfev
        (1.0, 3.0, 10)
    """
    return optimize(locals(), Registry())


@borrows_arguments(minimize)
@wraps(minimize, assigned=())
def maximize(
    simulator: str | Callable[..., Any], variables: Variables | None = None, **settings: Any
) -> Result:
    """Maximize an expensive black-box simulator. It mirrors `minimize`.

    Args:
        target: Stop at the first value that is at least this large.

    Returns:
        The `Result`, whose `fun` is the largest value found, with its own sign.

    Raises:
        ValueError: If an argument's value is not allowed, or the journal is another study's or is
            in use.
        TypeError: If an argument is of the wrong kind, or the simulator cannot take the variables.
        OSError: If the journal cannot be written.

    Example:
        >>> import soakea
        >>> def revenue(price):
        ...     return price * (6 - price)
        >>> result = soakea.maximize(revenue, {"price": soakea.Integer(1, 5)}, seed=0)
        >>> result.x, result.fun
        ({'price': 3}, 9.0)
    """
    arguments = inspect.signature(minimize).bind(simulator, variables, **settings).arguments
    return optimize(arguments, Registry(), maximize=True)


class Prepared(NamedTuple):
    """A study whose arguments have been checked. `function` is the simulator with its `args`."""

    problem: Problem
    settings: RunSettings
    function: Callable[..., Any]
    call: Call


def optimize(arguments: Mapping[str, Any], registry: Registry, maximize: bool = False) -> Result:
    """Run the study that `arguments` describe. Their names are those of `minimize`."""
    problem, settings, function, call = prepare(arguments, registry, maximize)
    plan = arguments.get("batch")
    runner = BatchRunner(plan, settings) if plan else make_runner(call, settings)
    with closing(Session(problem, settings, registry, function)) as session:
        if isinstance(runner, BatchRunner):
            runner.serve(session)
        elif jobs := [t.job for t in session.history.trials if t.job and t.status == "pending"]:
            message = f"the trials of the batch jobs {', '.join(jobs)} are run again here"
            warnings.warn(f"{message}; cancel those jobs if they have not ended", stacklevel=3)
        return drive(session, runner, TrialFolders(function, problem))


def prepare(arguments: Mapping[str, Any], registry: Registry, maximize: bool = False) -> Prepared:
    """Check the arguments of `minimize`, and define the problem.

    The simulator's own variables, objective and constraints are used where the arguments have none.
    """
    settings = RunSettings.among({"budget": DEFAULT_BUDGET, **arguments})
    if settings.budget is None and not settings.time_limit:
        raise TypeError("budget must be a whole number, unless there is a `time_limit`")
    simulator = registry.simulator(arguments["simulator"], {})
    stated = ("variables", "objective", "constraints")
    given = {name: value for name in stated if (value := arguments.get(name)) is not None}
    if is_reversed := simulator.maximize and not maximize and "objective" not in given:
        warnings.warn(str(REVERSED), stacklevel=4)
    args = arguments.get("args", ())
    has_args = not isinstance(args, tuple) or bool(args)
    if "variables" in given and (isinstance(args, Mapping) or not has_args):
        given["variables"] = overridden(simulator, given["variables"], fixed=args)
    simulator, noisy = replace(simulator, **given), arguments.get("noisy")
    if simulator.variables is None:
        raise TypeError("give the simulator's variables: (low, high) pairs, or a dict")
    problem = define_problem(
        simulator.variables,
        directions(simulator.objective, maximize),
        simulator.constraints,
        settings.is_noisy((simulator.noisy or None) if noisy is None else noisy),
        simulator,
        designs_for_scale(simulator.variables, settings),
    )
    function = simulator.function
    if has_args:
        with checks.located("args"):
            names = problem.space.names if problem.space.named else ()
            function = with_arguments(function, args, names)
    call = problem.bind(function)
    if settings.batch_size and (arguments.get("batch") or hasattr(function, "check_variables")):
        raise ValueError("batch_size is for a Python function that runs here or on an executor")
    is_declared = problem.noisy or noisy is not None
    for said in () if is_declared else on_an_undeclared_seed(call, "say noisy=False"):
        warnings.warn(said, stacklevel=4)
    return Prepared(replace(problem, is_reversed=is_reversed), settings, function, call)
