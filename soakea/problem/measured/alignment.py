"""Pairs measurements with outputs: by name, along an axis such as time, or else by position."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from soakea.problem.measured.axes import (
    OTHER_AXES,
    TIMES,
    axis_of,
    fits_axis,
    named,
    plain,
    with_axis,
)
from soakea.problem.measured.series import Mismatch, Series, has_dates, output_text, places
from soakea.problem.outputs import INDEX, INDEXED_BY, UNNAMED, Outputs, is_part
from soakea.values import checks
from soakea.values.arrays import Array


@dataclass(frozen=True)
class Match:
    """A series, the `output` that it is matched with, and the output that is its `axis`, if any.

    Attributes:
        doubt: Why the user should check a match that goes by position in spite of labels.
    """

    series: Series
    output: str
    axis: str = ""
    doubt: str = ""

    def __str__(self) -> str:
        series, count = self.series, int(self.series.present.sum())
        how = "by name" if series.labels or count == 1 or series.replicates else "by position"
        if self.axis and series.places is not None:
            along = "their index" if self.axis.endswith(INDEX) else repr(self.axis)
            how = f"along {along}, {series.span(series.places[series.present])}"
        measured = "" if series.output == UNNAMED else f" of {series.name}"
        simulated = output_text(self.output)
        return f"{count:,} value{'s' * (count != 1)}{measured} with {simulated}, {how}"

    def simulated(self, outputs: Outputs) -> Array:
        """The simulated value for each measurement that counts."""
        series = self.series
        if series.labels and self.axis:
            by_label = dict(zip(outputs[self.axis], curve(self.output, outputs), strict=True))
            values = np.array([by_label.get(label, np.nan) for label in series.labels])
            return values[series.present]
        if series.labels and not self.doubt:
            prefix = "" if self.output == UNNAMED else f"{self.output}."
            values = np.concatenate([curve(prefix + label, outputs) for label in series.labels])
            return values[series.present]
        values = curve(self.output, outputs)
        if self.axis:
            return series.interpolated(values, places(_present(self.axis, outputs)))
        if len(values) == 1 < len(series.observed) and series.replicates:
            return np.full(series.present.sum(), values[0])
        _check_shape(series, np.shape(outputs[self.output]))
        return values[series.present]


def align(
    series: Sequence[Series], time: str, outputs: Outputs, reserved: Collection[str]
) -> tuple[list[Match], list[str]]:
    """Match the series with the outputs. Also return the names of the columns that match none."""
    groups: dict[str, list[Series]] = {}
    for each in series:
        owner = each.output.removesuffix(".real").removesuffix(".imag").rpartition(".")[0]
        groups.setdefault(owner * (" " not in each.output), []).append(each)
    series = [each for group in groups.values() for each in with_axis(group, time, outputs)]
    matches, unused = [], []
    for each in series:
        if (output := _output_of(each, series, time, outputs, reserved)) is not None:
            matches.append(_match(each, output, time, outputs))
        elif each.optional:
            unused.append(each.output)
        else:
            raise Mismatch(checks.unknown("output", each.output, outputs))
    if not matches:
        cure = "name the columns like them, or pair them under [goal.series]"
        raise Mismatch(
            f"the outputs are {', '.join(outputs)}, and none is among {', '.join(unused)}; {cure}"
        )
    return matches, unused


def spare(outputs: Outputs, taken: Collection[str]) -> list[str]:
    """The names of the array outputs that are not `taken` or, if there are none, of the others."""
    taken = [*taken, INDEXED_BY, str(outputs.get(INDEXED_BY))]
    names = [name for name in outputs if name not in taken and not is_part(name, outputs)]
    return [name for name in names if isinstance(outputs[name], np.ndarray)] or names


def curve(name: str, outputs: Outputs) -> Array:
    """The numbers of one output as a flat array."""
    if not isinstance(value := _present(name, outputs), float | np.ndarray):
        raise ValueError(f"{output_text(name)} is {value}, not numbers")
    return np.ravel(value)


def _present(name: str, outputs: Outputs) -> object:
    return outputs[checks.one_of("output", name, outputs)]


def _output_of(
    series: Series, group: Sequence[Series], time: str, outputs: Outputs, reserved: Collection[str]
) -> str | None:
    """The name of the output that one series of the `group` is matched with, or None."""
    if series.output == UNNAMED and series.labels and outputs.keys() >= set(series.labels):
        return UNNAMED
    if found := named(series.output, outputs):  # beside `y`, a column `y (sd)` is something else
        if not (meant := named(found, {each.output for each in group})):
            cure = "name the right one exactly so, or pair them under [goal.series]"
            raise Mismatch(f"several measured columns are named like {found!r}; {cure}")
        return found if meant == series.output else None
    if series.experiment and len({each.experiment for each in group}) == 1:
        return named(series.output.removeprefix(f"{series.experiment}."), outputs)
    whole, dot, part = series.output.partition(".")
    is_complex = part in ("real", "imag") and len(group) == 2
    if len(group) > 1 and not is_complex:
        return None
    axis_names = (plain(time), plain(series.axis), *TIMES, *OTHER_AXES, INDEX)
    axes = [name for name in outputs if plain(name) in axis_names]
    names = spare(outputs, [*reserved, *axes]) or spare(outputs, reserved)
    if len(names) == 1 and (whole == UNNAMED or names == [UNNAMED] or series.optional):
        return names[0] + (dot + part) * is_complex
    if whole == UNNAMED:
        raise Mismatch(f"the outputs are {', '.join(outputs)}; give `observed` by their names")
    return None


def _match(series: Series, output: str, time: str, outputs: Outputs) -> Match:
    """Decide whether a series is matched by its labels, along an axis or by position."""
    prefix = "" if output == UNNAMED else f"{output}."
    if series.labels and all(prefix + label in outputs for label in series.labels):
        return Match(series, output)
    axis, simulated = axis_of(series, output, time, outputs), outputs[output]
    if series.labels and isinstance(texts := outputs.get(axis), tuple):
        is_index = len({*texts}) == len(texts) == np.size(simulated)
        if is_index and {*texts} >= {*series.labels}:
            return Match(series, output, axis)
    if np.size(simulated) > 1:
        series = replace(series, replicates=False)
    if series.axis == INDEX and not axis.endswith(INDEX):  # numbered rows say nothing of a time
        series = replace(series, index=None)
    # An index that nobody named as the time, and that does not fit, leaves only the position.
    is_aside = axis and series.index is not None and not fits_axis(series, outputs[axis])
    is_aside = is_aside and np.size(simulated) == len(series.observed)
    if axis and series.places is not None and np.size(simulated) > 1 and not is_aside:
        if series.dated != has_dates(outputs[axis]):
            measured, held = ("dates", "numbers") if series.dated else ("numbers", "dates")
            raise Mismatch(f"{series.name} was measured at {measured}, but {axis!r} holds {held}")
        return Match(series, output, axis)
    if series.times is not None and np.size(simulated) > 1:
        raise Mismatch(checks.unknown("output", time, outputs))
    doubt = ""
    if series.labels:
        doubt = f"has the labels {', '.join(series.labels[:3])}{', …' * (len(series.labels) > 3)}"
    elif series.index is not None:
        doubt = f"has its own {series.axis or 'times'} {series.span(series.index)}"
    if doubt:
        doubt += ", which the simulator does not give"
    elif axis:
        doubt = f"has nothing to set beside the simulator's {axis!r}"
    elif bool(series.shape) != (np.squeeze(simulated).ndim > 1):
        doubt = "is flat on only one side, and is taken row after row"
    return Match(series, output, "", doubt if np.size(simulated) > 1 else "")


def _check_shape(series: Series, shape: tuple[int, ...]) -> None:
    size, wanted = int(np.prod(shape)), len(series.observed)
    if size == 1 < wanted:
        cure = 'for a program or an FMU, write statistic = "all"'
        raise Mismatch(f"{series.name} is one number, but {wanted:,} were measured; {cure}")
    if size != wanted:
        cure = "give their times to interpolate"
        raise Mismatch(f"{series.name} has {size:,} numbers, but {wanted:,} were measured; {cure}")
    if series.shape and (long := tuple(n for n in shape if n > 1))[1:] and long != series.shape:
        raise Mismatch(f"{series.name} has the shape {long}, but was measured as {series.shape}")
