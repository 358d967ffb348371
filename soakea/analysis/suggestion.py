"""`soakea.suggest`: one step of a sequential design, from a table of results to the next runs."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from soakea.analysis.fitting.columns import real_names
from soakea.analysis.fitting.exports import exported_inputs, finished_rows
from soakea.analysis.fitting.inputs import complete_rows, informative, needed_columns, suspicions
from soakea.analysis.patterns import Relation, relations, variable_of
from soakea.extension.registry import Registry
from soakea.files.table import Table, as_table
from soakea.files.tables.sheet import listed
from soakea.problem.declaration import Bounds, Vector
from soakea.problem.definition import Constraints, Problem, define_problem, without_uncertainty
from soakea.problem.goal import directions
from soakea.problem.space import Key, Space
from soakea.problem.variables import Choice, Integer, Ordered, Real, Variable
from soakea.study.session import Session
from soakea.study.settings import RunSettings
from soakea.study.warm_start import table_inputs
from soakea.values import checks
from soakea.values.arrays import Mask

GOALS = ("explore", "minimize", "maximize")
MAX_COUNT = 200
# Two runs of a batch must differ by this share of some input's range. Closer runs would give the
# same information.
_NEAR = 0.05
_ROUND_OFF = 1e-12
_TRIES = 3  # at most so many proposals are made for each run that is wanted
_ELSE = "for other values, give variables= (--variable)"


def suggest(
    data: Any,
    response: str,
    *,
    goal: str = "explore",
    count: int = 1,
    variables: Mapping[str, Bounds | Vector] | None = None,
    ignore: Sequence[str] = (),
    constraints: Constraints = (),
    noisy: bool | None = None,
    seed: int = 0,
    criterion: str | None = None,
) -> pd.DataFrame:
    """Suggest the next experiments from a table of results: one step of a sequential design.

    Args:
        data: The runs so far, as a path or a data frame. Rows whose response is empty count as
            under way, so nothing is suggested near them.
        response: The column of results.
        goal: "explore" for an accurate model (active learning), or "minimize" or "maximize".
        count: How many runs to suggest, up to 200.
        variables: The inputs with their ranges. By default they are the other columns, between
            their extremes, keeping whole numbers, levels and totals.
        ignore: Columns that are not inputs.
        constraints: As for `minimize`, in the names of columns. They need `variables`.
        noisy: Whether results are random; by default, whether repeated rows differ.
        seed: Another seed gives other good runs.
        criterion: Where to explore, as in that strategy. Barnes's rules are "variance", and
            "bootstrap", which needs repeated rows.

    Returns:
        A data frame of the runs to make, with an empty column for their response. It has fewer than
        `count` rows, with a warning, if too few points are left.

    Raises:
        ValueError: If the table cannot be read, a column or the goal is unknown, or there are
            constraints without variables.
        TypeError: If `data` is neither a path nor a data frame.

    Example:
        >>> import pandas as pd
        >>> import soakea
        >>> runs = pd.DataFrame({"passes": [1, 2, 4], "gloss": [40, 55, 61]})
        >>> soakea.suggest(runs, "gloss", variables={"passes": soakea.Integer(1, 4)})
           passes  gloss
        0       3    NaN
    """
    checks.one_of("goal", goal, GOALS)
    if criterion is not None and goal != "explore":
        raise ValueError("a criterion says where to explore, and so needs that goal")
    count = checks.whole_number("count", count, 1, MAX_COUNT)
    table = as_table("data", data)
    response = table.find(response)
    objectives, notes = directions(response, goal == "maximize"), list[str]()
    table = _rows(table, finished_rows(table, list(variables or ()), notes))
    if variables:
        declared = define_problem(variables, objectives, constraints)
        space = without_uncertainty(declared, "suggest").space
        table = _rows(table, complete_rows(table, needed_columns(table, space), notes))
        found = _totals(table, space, notes)
    elif constraints:
        raise ValueError("with constraints, give the variables, to tell them from the outputs")
    else:
        table, names = _chosen(table, response, ignore, notes)
        table, variables, found = _inferred(table, names, response, count, notes)
    notes += [f"every row has {relation}, and so have the suggested runs" for relation in found]
    given = [constraints] if isinstance(constraints, str) or callable(constraints) else constraints
    problem = define_problem(variables, objectives, [*given, *map(Relation.constraint, found)])
    # Untried rows have helped to set the ranges, and may be suggested.
    if any(untried := table.are_untried([response])):
        notes.append(f"{sum(untried)} rows are marked as untried, and so are no results")
        table = _rows(table, ~np.array(untried))
    keys = _batch(problem, table, response, goal, count, noisy, seed, criterion, notes)
    if len(keys) < count:
        said = f"only {len(keys)} points are left that have not been run"
        if np.isinf(problem.space.size):
            said = f"only {len(keys)} runs are suggested, since more would be near copies of these"
        notes.append(said)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return pd.DataFrame(keys, columns=list(problem.space.variables)).assign(**{response: np.nan})


def _rows(table: Table, kept: Mask) -> Table:
    if not kept.any():
        raise ValueError(f"{table.source}: no row is a finished run with all of its inputs")
    return table if kept.all() else table.where(kept.tolist())


def _chosen(
    table: Table, response: str, ignore: Sequence[str], notes: list[str]
) -> tuple[Table, list[str]]:
    """Choose the input columns, and keep the rows that have them all, planned or finished."""
    skipped = {*real_names(table, ignore), response}
    known = exported_inputs(table, response, None, notes)
    offered = [name for name in (table.names if known is None else known) if name not in skipped]
    names = informative(table, offered, notes)
    if not names:
        raise ValueError("; ".join([f"no column is left to predict {response!r} from", *notes]))
    table = _rows(table, complete_rows(table, names, notes))
    if known is None:
        finished = table.frame([*names, response], allow_missing=[response]).dropna()
        notes += suspicions(finished, response, table.names) if len(finished) else []
    return table, names


def _inferred(
    table: Table, names: list[str], response: str, count: int, notes: list[str]
) -> tuple[Table, dict[str, Variable], list[Relation]]:
    """Infer the variables and their linear relations from the table.

    The table is returned too. Where rounded numbers broke a relation, they are corrected in it.
    """
    frame = table.frame([*names, response], allow_missing=[response]).set_axis(table.lines)
    numbers = {name: frame[name].to_numpy() for name in names if frame[name].dtype.kind == "f"}
    found = list(relations(numbers))
    bound = {name for relation in found for name in (relation.name, *relation.factors)}
    for relation in found:
        values = relation.values(numbers)
        if not np.allclose(values, numbers[relation.name], rtol=_ROUND_OFF, atol=0):
            frame[relation.name] = numbers[relation.name] = values

    def variables(with_levels: bool) -> dict[str, Variable]:
        return {
            name: variable_of(numbers[name], with_levels and name not in bound)
            if name in numbers
            else Choice(sorted(frame[name].unique()))
            for name in names
        }

    inferred = variables(with_levels=True)
    if levelled := ", ".join(name for name, each in inferred.items() if isinstance(each, Ordered)):
        if Space(inferred).size >= len(frame[names].drop_duplicates()) + count:
            notes.append(f"only the levels in the table are used for {levelled}; {_ELSE}")
        else:
            inferred = variables(with_levels=False)
            notes.append(
                f"too few combinations of the levels of {levelled} are left, "
                "so values between them are used too"
            )
    if whole := [name for name, each in inferred.items() if isinstance(each, Integer)]:
        notes.append(f"only whole numbers are used for {', '.join(whole)}; {_ELSE}")
    if not found and not table.export:
        return table, inferred, found
    notes += table.notes
    return Table.from_frame(frame), inferred, found


def _totals(table: Table, space: Space, notes: list[str]) -> list[Relation]:
    """Find the constant totals, as of a blend, among variables that the user has given.

    Any other relation is only noted, and is not kept unless the user states it as a constraint.
    """
    settled = space.equalities.names if space.equalities else []
    numbers = {
        name: table.numbers(name)
        for name, variable in space.variables.items()
        if isinstance(variable, Real | Integer) and not variable.when and name not in settled
    }
    found = list(relations(numbers))
    notes += [
        f"every row has {relation}; to keep that, give it as a constraint"
        for relation in found
        if not relation.is_total
    ]
    return [relation for relation in found if relation.is_total]


def _batch(
    problem: Problem,
    table: Table,
    response: str,
    goal: str,
    count: int,
    noisy: bool | None,
    seed: int,
    criterion: str | None,
    notes: list[str],
) -> list[Key]:
    """Ask a strategy for `count` runs that are not too close to each other.

    An optimizer that is sure of the optimum keeps proposing it. The rest of the batch then
    explores.
    """
    space, values = problem.space, table.numbers(response, allow_missing=True)
    done = np.isfinite(values)
    keys = list(zip(*table_inputs(table, space).values(), strict=True))
    if space.conditions.children:
        keys = list(map(space.checked_key, keys))
    if noisy is None:
        results = set(compress(zip(keys, values.tolist(), strict=True), done))
        noisy = len(results) > len({key for key, _ in results})
    repeats = 2 if criterion == "bootstrap" else None
    if repeats and len(set(compress(keys, done))) == done.sum():
        raise ValueError("the criterion 'bootstrap' needs rows that repeat their inputs")
    if (under_way := list(compress(keys, ~done))) and done.any():
        lines = listed(list(compress(table.lines, ~done)))
        notes.append(f"taken to be under way, for want of a value in column {response!r}: {lines}")
    earlier = table.where(done.tolist()) if done.any() else None
    # A large batch in few inputs has no room for the usual distance.
    near = min(_NEAR, 0.25 * (count + len(under_way)) ** (-1 / max(space.inputs, 1)))
    batch: list[Key] = []
    for strategy in ["explore"] if goal == "explore" else ["adaptive", "explore"]:
        wanted = count - len(batch)
        options: dict[str, Any] = {"criterion": criterion} if criterion else {}
        if strategy == "explore":
            options["batch"] = min(2 * wanted, MAX_COUNT)
        settings = RunSettings(
            seed=seed,
            strategy=strategy,
            strategy_options=options or None,
            earlier=earlier,
            replications=repeats,
        )
        session = Session(replace(problem, noisy=settings.is_noisy(noisy)), settings, Registry())
        session.expect([*under_way, *batch])
        for _ in range(_TRIES * wanted * (repeats or 1)):
            if len(batch) == count or not (asked := session.ask(1)):
                break
            key, taken = space.as_key(asked[0].x), [*under_way, *batch]
            if not taken or np.abs(space.points(taken) - asked[0].point).max(axis=1).min() > near:
                batch.append(key)
        if len(batch) == count:
            break
    if goal != "explore" and strategy == "explore" and len(batch) > count - wanted:
        notes.append(
            f"the last {len(batch) - count + wanted} of these runs explore, since more near the "
            "optimum would be near copies of each other"
        )
    return batch
