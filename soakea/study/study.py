"""`Study`: the ask-and-tell interface, in which the caller makes the runs."""

import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from soakea.extension.contracts import Strategy
from soakea.extension.registry import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, Registry
from soakea.problem.definition import DEFAULT_CONFIDENCE, Constraints, define_problem
from soakea.problem.goal import Objective, directions
from soakea.problem.known_designs import checked_inputs, why_forbidden
from soakea.problem.measured.observed import measurements_of
from soakea.problem.simulator import Simulator, nothing_to_call
from soakea.problem.space import Key, Variables
from soakea.problem.trial import Outcome, Trial, detached
from soakea.study.batch_conditions import BatchConditions
from soakea.study.calibrate import calibrate
from soakea.study.optimize import minimize
from soakea.study.results.result import Result
from soakea.study.session import Session
from soakea.study.settings import RunSettings
from soakea.study.storage.reader import designs_for_scale
from soakea.study.warm_start import within_reach
from soakea.values import checks
from soakea.values.docstrings import borrows_arguments


@borrows_arguments(calibrate)
@borrows_arguments(minimize)
class Study:
    """An optimization whose loop the caller owns: `ask` for trials, and `tell` their outcomes.

    This ask-and-tell interface suits experiments, and jobs that you submit yourself. With a
    `journal`, close the study when done, or use it in a `with` block.

    Args:
        variables: The search space: (low, high) pairs, for which a trial's `x` is an array, or a
            dict of variables, for which it is a dict.
        budget: The most trials to hand out. Without it, the study goes on while it is asked.
        maximize: Whether to seek the largest value.
        journal: A file that records every trial. A study that is made with it again resumes.
        name: Says which simulator it is, so that a journal can warn when resumed with another.
        observed: Measurements to match, as for `calibrate`. Each trial is then told its curves.

    Raises:
        ValueError: If an argument's value is not allowed, or the journal is another study's or is
            in use.
        TypeError: If an argument is of the wrong kind.
        OSError: If the journal cannot be written.

    Example:
        >>> import soakea
        >>> study = soakea.Study({"heat": (20, 80)}, seed=0, journal="oven.jsonl")
        >>> first, second = study.ask(2)
        >>> study.tell(first, 7.1).status
        'ok'
        >>> study.tell(second, RuntimeError("the sample cracked")).status
        'failed'
        >>> extra = study.add({"heat": 50}, 0.52)
        >>> study.correct(extra, 5.2).value
        5.2
        >>> study.withdraw(first).status
        'withdrawn'
        >>> study.result().x
        {'heat': 50.0}
        >>> study.close()
    """

    def __init__(
        self,
        variables: Variables,
        *,
        budget: int | None = None,
        seed: int | None = None,
        objective: Objective = None,
        maximize: bool = False,
        constraints: Constraints = (),
        noisy: bool | None = None,
        replications: int | None = None,
        common_random_numbers: bool | None = None,
        strategy: str | Callable[..., Strategy] = DEFAULT_STRATEGY,
        strategy_options: Mapping[str, Any] | None = None,
        optimizer: str | Callable[..., Any] = DEFAULT_OPTIMIZER,
        optimizer_options: Mapping[str, Any] | None = None,
        tolerance: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        margin: float | None = None,
        retries: int = 0,
        x0: Any = None,
        earlier: Any = None,
        earlier_inputs: Mapping[str, Any] | None = None,
        journal: str | os.PathLike[str] | None = None,
        name: str | None = None,
        observed: Any = None,
        sigma: Any = None,
        weights: Any = None,
        log: Any = False,
        loss: str = "linear",
        times: Any = None,
        time: str = "time",
        missing: float | None = None,
    ) -> None:
        settings = RunSettings.among(locals())
        objectives = directions(objective, checks.flag("maximize", maximize))
        measured = measurements_of(observed, sigma, weights, log, times, time, loss, missing)
        simulator = None
        if observed is not None or sigma is not None or loss != "linear":
            if objective is not None or maximize:
                raise TypeError("a calibration takes no objective: it minimizes the sum of squares")
            simulator = Simulator(nothing_to_call).matching(measured)
            objectives = directions(simulator.objective)
        is_noisy = settings.is_noisy(noisy)
        known = designs_for_scale(variables, settings)
        problem = define_problem(variables, objectives, constraints, is_noisy, simulator, known)
        self._session = Session(replace(problem, simulator=name), settings, Registry())

    @property
    def trials(self) -> tuple[Trial, ...]:
        """Every trial so far, in the order in which they were asked for."""
        return tuple(map(detached, self._session.history.trials))

    def ask(
        self, count: int = 1, *, fixed: Mapping[str, Any] | None = None, same: Sequence[str] = ()
    ) -> list[Trial]:
        """Choose the next trials to run, with the pending ones in mind.

        Args:
            count: How many trials are wanted.
            fixed: The values of inputs that are given and not chosen, such as today's humidity.
            same: The inputs that all these trials must share, such as one plate's temperature.
                With either, all the trials are new ones.

        Returns:
            Up to `count` trials, each with its inputs in `x`. There are fewer when the budget or
            the space runs out, when the search has converged, or when a strategy that works in
            generations must first hear of the pending ones. Trials that a journal shows as pending
            come first, unless they have been told since.

        Raises:
            ValueError: If `count` is below 1, or no allowed run has the `fixed` values.
            TypeError: If it is not a whole number.
        """
        session, count = self._session, checks.whole_number("count", count)
        conditions = BatchConditions.checked(session.setup.space, fixed, same)
        trials = session.ask_under(conditions, count) if conditions.are_any else session.ask(count)
        return list(map(detached, trials))

    def tell(self, trial: Trial | int, outcome: object, *, x: Any = None) -> Trial:
        """Record the outcome of a pending trial.

        Args:
            trial: A trial from `ask`, or its number.
            outcome: A number, a mapping of outputs, or an exception for a failed run. After a
                `TemporaryFailure` the trial stays pending, and `ask` gives it again.
            x: The inputs that were really used, or by name only those that differ.

        Returns:
            The trial with its outcome.

        Raises:
            ValueError: If the trial is another study's or was told before, or if an output's name
                is misspelt. Nothing is then recorded.
            TypeError: If `trial` is not one trial or number.
        """
        session, asked = self._session, self._known(trial)
        number = asked.number
        if asked.status != "pending":
            raise ValueError(f"trial {number} was already told; `correct` replaces its result")
        told = self._checked(Outcome.of(outcome, asked.started, time.time() - asked.started))
        if told.status == "pending":
            if number not in session.interrupted:
                session.interrupted.append(number)
            return detached(asked)
        if x is None and isinstance(trial, Trial):
            x = self._edited(asked, trial.x)
        return self._announced(session.store.record(number, told, self._used(x, asked)))

    def add(self, x: Any, outcome: object) -> Trial:
        """Record a run that nobody asked for. Like an earlier result, it is not charged.

        Args:
            x: The run's inputs. Outside the bounds or the constraints on inputs, it informs the
                model but cannot be the answer.
            outcome: A number, a mapping of outputs, or an exception for a failed run.

        Returns:
            The new trial.

        Raises:
            ValueError: If an output's name is misspelt, or the outcome is a `TemporaryFailure`.
            TypeError: If an input is missing.
        """
        if (key := self._used(x)) is None:
            raise TypeError("give the inputs of the run")
        return self._announced(self._session.add(key, self._finished(outcome, time.time(), 0)))

    def correct(self, trial: Trial | int, outcome: object, *, x: Any = None) -> Trial:
        """Replace a trial's outcome. A journal keeps the old one too.

        Args:
            trial: A trial that was told, or its number.
            outcome: The right outcome, as for `tell`.
            x: The right inputs, or by name only those that differ.

        Returns:
            The corrected trial.

        Raises:
            ValueError: If the trial is pending or another study's, an output's name is misspelt, or
                the outcome is a `TemporaryFailure`.
        """
        old = self._known(trial)
        if old.status == "pending":
            raise ValueError(f"trial {old.number} has no result to correct; `tell` gives it one")
        told = self._finished(outcome, old.started, old.seconds)
        return self._announced(self._session.revise(old.number, told, self._used(x, old)))

    def withdraw(self, trial: Trial | int) -> Trial:
        """Strike out a trial, told or not. Nothing is learned from it, and it is not charged.

        Args:
            trial: A trial, or its number.

        Returns:
            The trial, with the status "withdrawn".

        Raises:
            ValueError: If the trial is another study's.
        """
        old = self._known(trial)
        outcome = Outcome(status="withdrawn", started=old.started, seconds=old.seconds)
        return detached(self._session.revise(old.number, outcome))

    def _known(self, trial: Trial | int) -> Trial:
        """The study's own record of a trial that the caller names."""
        if isinstance(trial, list):
            raise TypeError("`ask` returns a list of trials; tell each of them by itself")
        number = checks.whole_number("the trial", getattr(trial, "number", trial), low=0)
        known = self._session.history.trials
        if number >= len(known) or getattr(trial, "seed", known[number].seed) != known[number].seed:
            raise ValueError(f"trial {number} was not asked of this study")
        return known[number]

    def _checked(self, told: Outcome) -> Outcome:
        """The outcome, unless it misspells the name of an output."""
        if self._session.setup.goal.is_misnamed(told.outputs):
            with checks.located("nothing is recorded"):
                self._session.setup.goal.require_outputs(told.outputs)
        return told

    def _finished(self, outcome: object, started: float, seconds: float) -> Outcome:
        told = self._checked(Outcome.of(outcome, started, seconds))
        if told.status == "pending":
            raise ValueError("a temporary failure is no result")
        return told

    def _announced(self, trial: Trial) -> Trial:
        self._session.announce(trial)
        return detached(trial)

    def _edited(self, asked: Trial, x: Any) -> Any:
        """The inputs `x` if the caller has changed them in the trial, and otherwise None."""
        space = self._session.setup.space
        with checks.located(f"the inputs of trial {asked.number} were edited"):
            key = space.checked_key(x)
            if key == space.as_key(asked.x):
                return None
            if not space.allows([key])[0]:
                raise ValueError("they now lie outside the bounds or constraints; pass them as x=")
        warnings.warn("an edited `trial.x` is recorded as what was really run", stacklevel=3)
        return space.as_inputs(key)

    def _used(self, x: Any, old: Trial | None = None) -> Key | None:
        """The key of the inputs that were really used. By name, `x` may give only the changes.

        A run outside the bounds or the input constraints gets a warning, and still informs the
        model.
        """
        if x is None:
            return None
        space = self._session.setup.space
        with checks.located("x"):
            x = x.to_dict() if hasattr(x, "to_dict") else x
            if old and isinstance(x, Mapping):
                x = space.by_name(old.x) | space.flat(x)
            key = within_reach(checked_inputs(x, space), space)
        if complaint := why_forbidden(key, space):
            message = f"{complaint}; the run informs the model, but cannot be the answer"
            warnings.warn(message, stacklevel=3)
        return key

    def result(self) -> Result:
        """Work out the answer so far. The study can go on afterwards.

        Returns:
            A `Result`, whose `stop` is "open" unless the study has ended.
        """
        session = self._session
        return session.result((not session.history.pending and session.ending()) or "open")

    def close(self) -> None:
        """Release the journal, so that another study or process can open it."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
