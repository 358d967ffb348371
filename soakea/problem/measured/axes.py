"""Recognizes the axis, such as a time or a depth, among measured columns and among outputs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from soakea.problem.measured.series import Mismatch, Series, has_dates
from soakea.problem.outputs import INDEX, INDEXED_BY, WHOLE_BATCH, Outputs
from soakea.values.arrays import TINY

TIMES = ("time", "t", "date", "datetime", "timestamp")
# These name an axis only if the simulator's values look like one, since they may be measured too.
_PLACES = ("frequency", "freq", "depth", "wavelength", "distance", "day", "hour", "year")
_DURATIONS = ("seconds", "minute", "minutes", "hours", "days", "week", "weeks", "years")
OTHER_AXES = (*_PLACES, *_DURATIONS)
_ALIKE = 1e-6  # numbers that differ by this share were only printed with other digits
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def plain(name: str) -> str:
    """The name in lower case, without a unit in brackets that follows a space or an axis.

    A lone T keeps its case, since it is a temperature and not a time. An experiment 1.0 is 1.
    """
    bare = _UNIT.sub("", name := name.removesuffix(WHOLE_BATCH))
    name = bare if " " in name or bare.lower() in (*TIMES, *OTHER_AXES) else name
    words = re.sub(r"(?<=\d)\.0(?=\.)|[\s_.]+", " ", name).split()
    folded = " ".join(words).casefold()
    return f"{folded[:-1]}T" if name.strip().rpartition(".")[2] == "T" else folded


def named(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` means, ignoring case and units. It is None if unclear."""
    names = list(names)
    alike = [name] if name in names else [other for other in names if plain(other) == plain(name)]
    return alike[0] if len(alike) == 1 else None


def with_axis(series: Sequence[Series], time: str, outputs: Outputs) -> list[Series]:
    """If one series is the axis of the others, return the others with it as their index."""
    if len(series) < 2 or any(each.times is not None for each in series):
        return list(series)
    for wanted in (plain(time), None, *TIMES, *OTHER_AXES):
        for axis in series:
            name = axis.output.rpartition(".")[2]
            holds_dates = axis.dated and axis.index is None
            is_meant = holds_dates if wanted is None else plain(name) == wanted
            others = [each for each in series if each is not axis]
            fits = all(len(each.observed) == len(axis.observed) > 1 for each in others)
            if is_meant and fits and (wanted not in OTHER_AXES or _is_axis(axis, outputs)):
                if any(np.isnan(axis.observed[each.present]).any() for each in others):
                    raise Mismatch(f"{axis.name} must have a value wherever something was measured")
                along = partial(replace, index=axis.observed, axis=name, dated=axis.dated)
                return [along(each, labels=()) for each in others]
    return list(series)


def _is_axis(measured: Series, outputs: Outputs) -> bool:
    """Whether a series such as "depth" is an axis, and not itself a measured result.

    It is a result if the simulator returns as many values of it, which differ from the measured
    ones and lie on no even grid. So it is if they are a multiple of the measured ones that does
    not cover them, as the harmonics of a string are.
    """
    own = outputs.get(named(measured.output, outputs) or "")
    if not isinstance(own, np.ndarray) or own.size != len(measured.observed):
        return True
    own, seen = np.sort(own, axis=None), np.sort(measured.observed)
    if np.allclose(own, seen, _ALIKE, 0):
        return True
    is_multiple = np.allclose(own * seen[-1], seen * own[-1], _ALIKE, 0)
    is_duration = plain(measured.output.rpartition(".")[2]) in _DURATIONS  # often a result
    if is_duration or (is_multiple and (own[0] > seen[0] or own[-1] < seen[-1])):
        return False
    steps = np.diff([own, np.log(np.abs(own) + TINY)])
    return len(own) > 2 and bool(np.any(np.ptp(steps, axis=1) < 1e-3 * np.abs(steps).min(axis=1)))


def axis_of(series: Series, output: str, time: str, outputs: Outputs) -> str:
    """The name of an output's axis: the nearest output named like an axis, or its own index."""
    owners = [output[: dot.end()] for dot in re.finditer(r"\.", output)][::-1]
    wanted = [series.axis or time] + [time] * (time != "time" or series.times is not None)
    wanted += TIMES if plain(wanted[0]) in TIMES or series.dated else ()
    wanted += OTHER_AXES if series.index is not None and not (series.axis or series.dated) else ()
    names = [owner + name for owner in (*owners, "") for name in (*wanted, INDEX)]
    names += [outputs[INDEXED_BY]] if series.labels and INDEXED_BY in outputs else []
    found = [n for name in names if (n := named(name, outputs)) and n != output]
    if (own := f"{output}.{INDEX}") in outputs:  # it may hold only row numbers, so a name wins
        is_named = series.times is not None or series.axis not in ("", INDEX)
        found = [n for n in found if is_named and np.size(outputs[n]) == np.size(outputs[own])]
        found.append(own)
    return next((name for name in found if np.size(outputs[name]) > 1), "")


def fits_axis(series: Series, axis: Any) -> bool:
    """Whether a series' own index can be read along the simulator's axis."""
    if series.dated != has_dates(axis) or (isinstance(axis, tuple) and not series.dated):
        return False
    if series.axis != INDEX:
        return True
    rows = np.asarray(series.index)  # they may be mere row numbers
    return bool(np.min(axis) <= rows.min() and rows.max() <= np.max(axis))
