"""The measurements that a study file's goal names."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from soakea import checks
from soakea.files.study_schema import GoalSection, SeriesSection
from soakea.files.table import Table, read_table
from soakea.files.tables.sheet import position
from soakea.problem.measurements import Measurements, Series
from soakea.problem.outputs import UNNAMED


def read_measurements(goal: GoalSection, folder: Path, outputs: Sequence[str]) -> Measurements:
    """`outputs` are the simulator's, if it declares them."""
    assert goal.measured
    path = folder / Path(goal.measured).expanduser()
    table = read_table(path, sheet=goal.sheet, encoding=goal.encoding, decimal=goal.decimal)
    times = table.numbers(goal.time, allow_missing=True) if goal.time else None
    clock = goal.simulated_time or (goal.time if goal.time in outputs else "time")
    series = []
    for output, own in (goal.series or _usual_series(table, goal, outputs, clock)).items():
        with checks.located(f"series {output!r}"):
            observed = table.numbers(own.column or output, allow_missing=True)
            sigma = goal.sigma if own.sigma is None else own.sigma
            errors = table.numbers(sigma, allow_missing=True) if isinstance(sigma, str) else sigma
            series.append(Series.checked(output, observed, errors, own.weight, own.log, times))
    for note in table.notes:
        warnings.warn(f"{table.source}: {note}", stacklevel=2)
    return Measurements(tuple(series), str(clock), goal.loss)


def _usual_series(
    table: Table, goal: GoalSection, outputs: Sequence[str], clock: str | None
) -> dict[str, SeriesSection]:
    """The columns that are named like outputs, or else the only one with no other use."""
    used = [table.find(name) for name in (goal.time, goal.sigma) if isinstance(name, str)]
    spare = [name for name in table.names if name not in (*used, *table.run_numbers)]
    curves = [name for name in outputs if name != clock]
    if named := [name for name in curves if position(name, spare) is not None]:
        return {name: SeriesSection() for name in named}
    if len(spare) == 1 and len(curves) <= 1:
        return {curves[0] if curves else UNNAMED: SeriesSection(column=spare[0])}
    listed = ", ".join(spare) or "none"
    raise ValueError(
        f'say under [goal.series] which output matches which column ({listed}): output = "column"'
    )
