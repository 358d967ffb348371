"""A model's predictions with their intervals, at a table's rows or on a grid, and its equations."""

import json
import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from soakea.analysis.fitting.inputs import complete_rows, needed_columns
from soakea.analysis.fitting.responses import merged
from soakea.files.atomic import replacing
from soakea.files.table import Table
from soakea.files.tables.labels import KEPT_APART
from soakea.files.variables import read_values
from soakea.metamodels.collection import Metamodels
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.space import Space
from soakea.problem.variables import Choice, Ordered, Variable
from soakea.values import checks
from soakea.values.arrays import Array

MAX_GRID_POINTS = 1_000_000
MAX_EXPORTED_NUMBERS = 20_000_000


def listed_points(table: Table, space: Space) -> pd.DataFrame:
    """Read the columns that the space needs from a table, under the space's own names."""
    return pd.DataFrame({name: _values(table, name, v) for name, v in _free(space).items()})


def _grid_points(space: Space, steps: int) -> pd.DataFrame:
    """Return all combinations of `steps` values of each number and of every label."""
    checks.whole_number("grid", steps, 2, MAX_GRID_POINTS)
    shares, axes = np.linspace(0, 1, steps), {}
    for name, variable in _free(space).items():
        is_label = isinstance(variable, Choice | Ordered)
        values = variable.all_values() if is_label else variable.decode(variable.spread(shares))
        axes[name] = pd.Series(list(dict.fromkeys(values)), dtype=object if is_label else None)
    sizes = [len(values) for values in axes.values()]
    if (count := math.prod(sizes)) > MAX_GRID_POINTS:
        raise ValueError(
            f"a grid of {steps} steps in {len(axes)} inputs exceeds the limit of "
            f"{MAX_GRID_POINTS:,} points"
        )
    places = zip(axes, np.unravel_index(np.arange(count), sizes), strict=True)
    return pd.DataFrame({name: axes[name].iloc[at].reset_index(drop=True) for name, at in places})


def _free(space: Space) -> dict[str, Variable]:
    return {name: variable for name, variable in space.variables.items() if variable.width}


def _values(table: Table, name: str, variable: Variable) -> Any:
    values = read_values(table, name, variable)
    if not isinstance(variable, Choice | Ordered):
        return values
    if variable.when:  # a blank cell, where the variable does not apply
        values = [None if value == "" or value != value else value for value in values]
    for value in dict.fromkeys(values):
        if value not in variable.values and not (variable.when and value is None):
            place = table.place(values.index(value), table.find(name))
            complaint = checks.unknown("label", value, map(str, variable.values))
            raise ValueError(f"{place}: {complaint}")
    return pd.Series(values, dtype=object)


def predictions(
    model: Metamodel, points: pd.DataFrame, level: float = 0.95, single_run: bool = False
) -> dict[str, Any]:
    """Predict the points, and return the columns of the result by name.

    The interval is that of the mean response or, with `single_run`, that of one run.
    """
    coordinates = _coordinates(model, points)
    interval = model.kriging.interval(coordinates, level, single_run)
    return interval._asdict() | {"extrapolated": model.extrapolated(coordinates)}


def equations(model: Metamodel, points: pd.DataFrame) -> dict[str, Any]:
    """Return `Kriging.equations` as a JSON document, with the sites in the user's variables."""
    coordinates, sites = _coordinates(model, points), len(model.kriging.fitted_.data.sites)
    if sites * (sites + 2 * len(points)) > MAX_EXPORTED_NUMBERS:
        raise ValueError(f"the equations exceed the limit of {MAX_EXPORTED_NUMBERS:,} numbers")
    found = model.kriging.equations(coordinates)
    return {
        "format": "soakea-equations",
        # A reader of version 1 would take logarithms for responses.
        **({"version": 2, "transform": "log"} if "factors" in found._fields else {"version": 1}),
        "inputs": list(model.space.variables),
        **{name: array.tolist() for name, array in found._asdict().items()},
        "sites": model.space.keys(found.sites),
    }


def write_equations(model: Metamodel, points: pd.DataFrame, path: Path) -> None:
    content = json.dumps(equations(model, points))
    with replacing(path) as file:
        file.write(content.encode())


def completed(space: Space, points: pd.DataFrame) -> dict[str, Any]:
    """Return the points' columns, together with columns for the variables that are fixed."""
    fixed = {name: v for name, v in space.variables.items() if not v.width}
    return {**points, **{name: [v.all_values()[0]] * len(points) for name, v in fixed.items()}}


def _coordinates(model: Metamodel, points: pd.DataFrame) -> Array:
    return model.points(completed(model.space, points))


def _predictions_of_each(
    models: Metamodels, points: pd.DataFrame, level: float, single_run: bool
) -> dict[str, dict[str, Any]]:
    """Return the `predictions` of each response. Warnings name the response that they concern."""
    found, notes = {}, {}
    for name, model in models.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            found[name] = predictions(model, points, level, single_run)
        notes[name] = [str(warning.message) for warning in caught]
    for note in merged(notes):
        warnings.warn(note, stacklevel=2)
    return found


class PredictedRows(NamedTuple):
    """The predictions of one or more responses.

    Attributes:
        points: The inputs of every row that was asked for, even of one that lacks an input.
        complete: The rows that have all inputs.
        each: For each response, its columns. They have a row for each of the `points`.
    """

    points: pd.DataFrame
    complete: pd.DataFrame
    each: dict[str, dict[str, Any]]

    def columns(self) -> dict[str, Any]:
        """Return all columns. With several responses, each name starts with the response's name."""
        return {
            f"{name} {key}" if len(self.each) > 1 else key: column
            for name, columns in self.each.items()
            for key, column in columns.items()
        }

    def to_frame(self) -> pd.DataFrame:
        answers = pd.DataFrame(self.columns(), self.points.index)
        inputs = self.points.rename(columns={name: f"{name} (input)" for name in answers})
        return pd.concat([inputs, answers], axis="columns")


def predict_grid(models: Metamodels, steps: int, level: float, single_run: bool) -> PredictedRows:
    """Predict on a grid with so many `steps` along each numeric input."""
    nodes, space = _grid_points(models.space, steps), models.space
    if globe := next(iter(models.values())).globe:
        # A grid may cross the date line. Its longitudes are written as those of the data were.
        name = next(name for name, at in space.columns.items() if at.start == globe.columns[0])
        nodes[name] = globe.as_written(nodes[name].to_numpy(float))
    return PredictedRows(nodes, nodes, _predictions_of_each(models, nodes, level, single_run))


def predict_rows(models: Metamodels, rows: Table, level: float, single_run: bool) -> PredictedRows:
    """Predict at the rows of a table.

    A row that lacks an input stays blank, so that the rows still match the table's.
    """
    needed = needed_columns(rows, models.space)
    kept = complete_rows(rows, needed, rows.notes, "not predicted")
    if not kept.any():
        raise ValueError(f"{rows.source}: no row has a value for every input")
    index = pd.RangeIndex(len(rows))
    complete = listed_points(rows.where(kept.tolist()), models.space).set_axis(index[kept])
    for note in rows.notes:
        if not note.endswith(KEPT_APART):  # here, each label is matched with the model's own
            warnings.warn(note, stacklevel=2)
    each = _predictions_of_each(models, complete, level, single_run)
    if kept.all():
        return PredictedRows(complete, complete, each)
    for columns in each.values():
        for key, column in columns.items():
            columns[key] = pd.Series(column, complete.index).reindex(index).to_numpy()
    points = complete.reindex(index).fillna(rows.frame(needed, allow_missing=needed))
    return PredictedRows(points, complete, each)
