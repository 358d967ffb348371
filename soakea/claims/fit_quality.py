"""What a modeller should know before trusting a calibration."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from soakea.claims.parameters import Parameters
from soakea.claims.remarks import Remark, listed
from soakea.problem.goal import Goal
from soakea.problem.measured.axes import OTHER_AXES, plain
from soakea.problem.measured.measurements import Measurements
from soakea.problem.outputs import UNNAMED
from soakea.problem.trial import Trial
from soakea.values.arrays import Array

_UNLIKELY = 1e-3  # a misfit that is less probable than this is not put down to measurement errors
_MIN_RUN = 10  # the least number of residuals whose correlation is judged
_CORRELATED = 0.3  # this correlation between neighbours widens an interval by a third
_STANDARD_ERRORS = 3  # the correlation must also exceed so many standard errors
_FAR_WITHIN = 0.1  # residuals below this many sigmas are round-off, or the data are made up
_UNFINISHED = 1.0  # a gain of one variance is a move of one standard error
_ON_BOUND = 1e-9
_NOT_CONVERGED = "the fit has not converged, and needs more runs"
_HELD_BACK = "a constraint holds the fit back, which the intervals ignore, or it needs more runs"


def fit_remarks(answer: Trial, parameters: Parameters, goal: Goal) -> Iterator[Remark]:
    """The cautions on a calibration, as clauses of the result's message."""
    measured, space = goal.measurements, goal.space
    assert measured is not None
    if gaps := sum(int(np.isnan(series.observed).sum()) for series in measured.series):
        were = "gap was" if gaps == 1 else "gaps were"
        yield Remark("gaps_skipped", f"{gaps:,} {were} skipped in the measurements")
    if doubts := [f"{m.series.name} {m.doubt}" for m in measured.matches if m.doubt]:
        more = f", and so are {len(doubts) - 1} more" * (len(doubts) > 1)
        yield Remark("matched_by_position", f"{doubts[0]}, so it is matched by position{more}")
    if measured.unused:
        said = f"no output matches the measured {listed(measured.unused)}"
        yield Remark("unused_measurements", said)
    curves = [series for series in measured.series if len(series.observed) > 1]
    fitted = [series.name for series in curves if plain(series.output) in OTHER_AXES]
    if fitted and len(measured.series) > 1 and not any(m.axis for m in measured.matches):
        said = f"{fitted[0]} is fitted as a series, unless `time` names it as the axis"
        yield Remark("axis_is_fitted", said)
    if parameters.shortfall > _UNFINISHED:
        is_limited = goal.constraints or space.constraints
        yield Remark("fit_unfinished", _HELD_BACK if is_limited else _NOT_CONVERGED)
    if names := parameters.undetermined:
        said = f"the measurements and the runs so far do not determine {listed(names)}"
        yield Remark("undetermined", said)
    is_edge = space.continuous & (np.minimum(answer.point, 1 - answer.point) < _ON_BOUND)
    if edges := [name for name in space.names_at(is_edge) if name not in names]:
        yield Remark("held_by_bound", f"a bound holds {listed(edges)}, which the intervals ignore")
    if held := space.names_at(~space.continuous):
        yield Remark("taken_as_known", f"the intervals take {listed(held)} as known")
    if answer.residuals is not None and not parameters.is_exact:
        misfits = _misfits(answer.residuals * measured.influence(answer.residuals), measured)
        yield from (Remark("misfit", f"{it}, so the intervals are too narrow") for it in misfits)


def _misfits(residuals: Array, measured: Measurements) -> list[str]:
    """A clause for each series whose residuals are too large or are correlated.

    If each series passes alone, as a short one does, then all of them are tested together.
    """
    labels, found, scaled = [series.output for series in measured.series] or [UNNAMED], [], []
    for number, (label, (rows, has_sigma)) in enumerate(zip(labels, measured.parts(), strict=True)):
        own = residuals[rows]
        if measured.series and (series := measured.series[number]).places is not None:
            own = own[np.argsort(series.places[series.present], kind="stable")]
        size = np.sqrt(np.mean(np.square(own))) if len(own) else 0
        if size > _FAR_WITHIN * has_sigma:
            scaled += [*own / size, 0]  # the zero separates it from the next series
            if complaint := _complaint(own, has_sigma):
                found.append("the residuals" + f" of {label!r}" * (label != UNNAMED) + complaint)
    if len(labels) > 1 and scaled and not found:
        together = _complaint(np.array(scaled), has_sigma=False)
        return [f"the residuals{together}"] if together else []
    return found


def _complaint(residuals: Array, has_sigma: bool) -> str:
    """What is wrong with these residuals, as the end of a clause; "" if nothing is."""
    count, total, found = len(residuals), residuals @ residuals, []
    if has_sigma and chdtrc(count, total) < _UNLIKELY:
        found.append(f" are {np.sqrt(total / count):.3g} times sigma")
    correlation = residuals[1:] @ residuals[:-1] / total
    if count >= _MIN_RUN and correlation > max(_CORRELATED, _STANDARD_ERRORS / np.sqrt(count)):
        found.append(f" are correlated ({correlation:.2f} between neighbours)")
    return " and".join(found)
