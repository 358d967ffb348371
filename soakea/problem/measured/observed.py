"""Measurements as `calibrate` takes them: arrays, series, frames and long tables."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from soakea.problem.measured.axes import OTHER_AXES, TIMES, named
from soakea.problem.measured.measurements import Measurements
from soakea.problem.measured.series import Series, has_dates, numbers
from soakea.problem.outputs import INDEX, UNNAMED, own_index
from soakea.values import checks

# The columns of a long table by their roles: our own names, and then those of PEtab.
_LONG = {
    "output": ("output", "observable", "observableId"),
    "value": ("value", "measurement"),
    "experiment": ("experiment", "simulationConditionId", "experimentId"),
    "sigma": ("sigma", "noiseParameters"),
    "weight": ("weight",),
}
_PETAB_ONLY = ("preequilibrationConditionId", "observableParameters")
_PETAB_LABELS = ("datasetId", "replicateId")  # they only serve PEtab's plots


def measurements_of(
    observed: Any = None,
    sigma: Any = None,
    weights: Any = None,
    log: Any = False,
    times: Any = None,
    time: str = "time",
    loss: str = "linear",
    missing: float | None = None,
) -> Measurements:
    """Read the arguments of `calibrate`. Most of them may be mappings by the series' names."""
    missing = checks.optional(checks.finite_number, "missing", missing)
    if observed is None:
        if weights is not None or log or times is not None or missing is not None:
            raise ValueError("weights, log, times and missing need the observed values")
        sigma = None if sigma is None else numbers("sigma", sigma)
        if sigma is not None and not np.all(sigma > 0):
            raise ValueError("sigma must be above 0")
        return Measurements((), time, loss, sigma)
    columns = _by_name(observed) or {UNNAMED: observed}
    if isinstance(log, str | list | tuple | set):
        log = dict.fromkeys([log] if isinstance(log, str) else log, True)
    settings = {"sigma": sigma, "weight": weights, "log": log, "times": times}
    if roles := long_roles(columns, time):
        series = list(long_series(columns, roles, settings, missing))
        return Measurements(series, time, loss, unused=without_role(columns, roles))
    if hasattr(observed, "columns") and times is None and time in columns:
        settings["times"] = columns.pop(time)
    series = []
    for name, values in columns.items():
        own = {key: _own(value, name, columns, values) for key, value in settings.items()}
        with checks.located(f"series {name!r}") if name != UNNAMED else nullcontext():
            own |= {"missing": missing} | _labels(values, own["times"])
            series += _series(name, values, own)
    return Measurements(tuple(series), time, loss)


def long_roles(columns: Mapping[str, Any], time: str) -> dict[str, str]:
    """The column of each role in a long table, which has a row for each measurement.

    The result is empty if these are not the columns of a long table.
    """
    spellings = _LONG | {"times": (time, *TIMES, *OTHER_AXES)}
    found = {}
    for role, own in spellings.items():
        if column := next(filter(None, (named(spelling, columns) for spelling in own)), ""):
            found[role] = column
    if "output" not in found or "value" not in found:
        return {}
    return {} if np.asarray(columns[found["output"]]).dtype.kind in "fc" else found


def without_role(names: Iterable[str], roles: Mapping[str, str]) -> list[str]:
    """The columns of a long table that are not read, although they may mean something."""
    return [name for name in names if name not in (*roles.values(), *_PETAB_ONLY, *_PETAB_LABELS)]


def long_series(
    columns: Mapping[str, Any],
    roles: Mapping[str, str],
    settings: Mapping[str, Any],
    missing: float | None,
) -> Iterator[Series]:
    """The series of a long table: one for each experiment and output, as "experiment.output"."""
    import pandas as pd

    table = pd.DataFrame({role: np.asarray(columns[name]) for role, name in roles.items()})
    for name in columns.keys() & _PETAB_ONLY:
        if pd.Series(columns[name]).replace("", np.nan).notna().any():
            raise ValueError(f"PEtab's column {name!r} is not supported; let the simulator do that")
    empty = [role for role in ("sigma", "weight") if role in table and table[role].isna().all()]
    table = table.drop(columns=empty)
    if twice := [role for role in table if settings.get(role) is not None]:
        role = twice[0]
        raise ValueError(f"give {role} in the column {roles[role]!r} or as an argument, not both")
    keys = [role for role in ("experiment", "output") if role in table]
    if table[keys].isna().any(axis=None):
        raise ValueError(f"each row needs its {' and '.join(roles[key] for key in keys)}")
    outputs = dict.fromkeys(map(str, table["output"].unique()))
    for (*experiment, output), rows in table.groupby(keys):
        label = "".join(str(name).removesuffix(".0") for name in experiment)
        own = {key: _own(value, str(output), outputs, None) for key, value in settings.items()}
        own |= {role: rows[role].to_numpy() for role in ("sigma", "weight") if role in rows}
        if "times" in rows:
            own |= {"index": rows["times"].to_numpy(), "axis": roles["times"]}
        name = f"{label}.{output}" if label else str(output)
        with checks.located(f"series {name!r}"):
            own |= {"missing": missing, "experiment": label, "replicates": "times" not in rows}
            yield from _series(name, rows["value"].to_numpy(), own)


def _series(name: str, values: Any, settings: dict[str, Any]) -> list[Series]:
    """One series or, for complex values, two: the real parts and the imaginary parts."""
    settings = {key: value for key, value in settings.items() if value is not None}
    if not np.iscomplexobj(values):
        return [Series.checked(name, values, **settings)]
    if settings.get("log"):
        raise ValueError("complex values have no log scale")
    is_gap = np.isnan(values) | (np.asarray(values) == settings.get("missing"))
    values = np.where(is_gap, complex(np.nan, np.nan), values)
    return [Series.checked(f"{name}.{p}", getattr(values, p), **settings) for p in ("real", "imag")]


def _labels(values: Any, times: Any) -> dict[str, Any]:
    """The fields of a `Series` that follow from the index of a pandas series."""
    if (index := own_index(values)) is None or times is not None or has_dates(values):
        return {}
    if index.dtype.kind in "iufM" or has_dates(index):
        is_numbered = index.dtype.kind in "iu" and index.name is None
        return {"index": index, "axis": INDEX if is_numbered else str(index.name or "")}
    return {"labels": tuple(map(str, index)), "axis": str(index.name or "")}


def _own(setting: Any, name: str, names: Mapping[str, Any], values: Any) -> Any:
    """The part of a setting that applies to one series.

    If the setting and the values both have an index, the setting is put in the values' order.
    """
    if own := _by_name(setting):
        for other in own:
            checks.one_of("series", other, names)
        setting = own.get(name)
    if not (hasattr(setting, "loc") and hasattr(values, "loc")):
        return setting
    is_same_set = setting.index.is_unique and values.index.isin(setting.index).all()
    return setting.loc[values.index] if is_same_set else setting


def _by_name(given: Any) -> dict[str, Any]:
    """The columns by name. Nested mappings, as of experiments, give names such as "warm.flow"."""
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        return {}
    found: dict[str, Any] = {}
    for name, values in given.items():
        is_matrix = hasattr(values, "columns") and values.columns.dtype.kind in "iu"
        parts = {} if is_matrix else _by_name(values)
        found |= {f"{name}.{part}": own for part, own in parts.items()} or {str(name): values}
    return found
