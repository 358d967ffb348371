"""Results from before a study: arrays, a table, another run, or its journal."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from soakea import checks
from soakea.problem.goal import Goal
from soakea.problem.space import Key, Space
from soakea.problem.trial import UNNAMED, Outcome, Trial
from soakea.study.journal_reader import read_journal

Row = tuple[Mapping[str, Any], Outcome]  # the inputs by name, and what came of them
_BOOKKEEPING = ("trial", "status", "reason", "origin", "seed", "seconds")  # of `Result.to_frame`


def read_earlier(source: Any, space: Space, goal: Goal) -> list[tuple[Key, Outcome]]:
    """Each result that lies in the space. Those outside it are left out, with a warning."""
    results, outside = [], []
    with checks.located("earlier"):
        for number, (inputs, outcome) in enumerate(_rows(source, space, goal), start=1):
            for name in space.variables:
                checks.one_of("variable", name, inputs)
            if outcome.status == "ok":
                goal.require_outputs(outcome.outputs)
            try:
                results.append((_key(inputs, space), outcome))
            except ValueError as error:
                outside.append(f"row {number}, {error}")
            except TypeError as error:
                raise ValueError(f"row {number}, {error}") from None
    if outside:
        message = f"{len(outside)} earlier results lie outside the space and are left out"
        warnings.warn(f"{message}; the first is {outside[0]}", stacklevel=2)
    return results


def _key(inputs: Mapping[str, Any], space: Space) -> Key:
    values = []
    for name, variable in space.variables.items():
        with checks.located(name):
            values.append(variable.accept(inputs[name]))
    return tuple(values)


def _rows(source: Any, space: Space, goal: Goal) -> Iterator[Row]:
    if isinstance(source, str | os.PathLike):
        source = read_journal(Path(source))
    if hasattr(source, "columns"):
        return _frame_rows(source, space)
    source = getattr(source, "trials", source)
    if isinstance(source, list | tuple) and all(isinstance(trial, Trial) for trial in source):
        return _trial_rows(source, space)
    if isinstance(source, list | tuple) and len(source) == 2:
        return _array_rows(source[0], source[1], space, goal)
    raise TypeError("expected (X, y), a data frame, a result or the path of a journal")


def _trial_rows(trials: Any, space: Space) -> Iterator[Row]:
    for trial in trials:
        if trial.status != "pending":
            outcome = Outcome(**{name: getattr(trial, name) for name in vars(Outcome())})
            yield _by_name(trial.x, space), outcome


def _array_rows(inputs: Any, outputs: Any, space: Space, goal: Goal) -> Iterator[Row]:
    inputs, outputs = (
        table.to_dict("records") if hasattr(table, "columns") else list(table)
        for table in (inputs, outputs)
    )
    if len(inputs) != len(outputs):
        raise ValueError(f"X has {len(inputs)} rows but y has {len(outputs)}")
    for x, y in zip(inputs, outputs, strict=True):
        if np.ndim(y) == 1 and len(y) == len(goal.objectives):
            y = dict(zip(goal.objectives, y, strict=True))
        yield _by_name(x, space), Outcome.of(y, 0, 0)


def _frame_rows(frame: Any, space: Space) -> Iterator[Row]:
    for row in frame.rename(columns=str).to_dict("records"):
        if row.get("status") != "pending":
            skipped = (*space.variables, *(_BOOKKEEPING if "origin" in row else ()))
            outputs = {name: value for name, value in row.items() if name not in skipped}
            yield row, Outcome.of(outputs or {UNNAMED: None}, 0, 0)


def _by_name(x: Any, space: Space) -> Mapping[str, Any]:
    if isinstance(x, Mapping):
        return x
    values = np.atleast_1d(np.array(x, dtype=object)).tolist()
    if len(values) != len(space.variables):
        raise ValueError(f"a row has {len(values)} inputs, but there are {len(space.variables)}")
    return dict(zip(space.variables, values, strict=True))
