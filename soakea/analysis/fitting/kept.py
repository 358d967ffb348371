"""The models that a user can ask to rank, or to keep in place of the winner."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from soakea.analysis.fitting.columns import Dataset, reencoded
from soakea.analysis.fitting.ranking import LINEAR, LOG_LINEAR
from soakea.analysis.fitting.selection import DEFAULT, TAYLOR, fitted
from soakea.kriging.estimators.detrended import DetrendedKriging
from soakea.kriging.estimators.kriging import Kriging
from soakea.kriging.estimators.penalized import PenalizedKriging
from soakea.kriging.estimators.regression import LeastSquares
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.variables import Real
from soakea.values import checks

DETRENDED, PENALIZED = "Detrended Kriging", "Penalized Kriging"
NAMES = {
    "kriging": DEFAULT,
    **{f"taylor{order}": name for order, name in enumerate(TAYLOR)},
    "linear": LINEAR,
    "log-linear": LOG_LINEAR,
    "detrended": DETRENDED,
    "penalized": PENALIZED,
}
POLYNOMIALS = ("linear", "quadratic", "cubic")


def further_kinds(rank: Sequence[str], kept: str | None, drift: str) -> dict[str, Any]:
    """Return the estimators that are fitted only because `rank` or `kept` names them.

    A polynomial `drift` sets their terms.
    """
    asked = [
        NAMES[checks.one_of("kind to rank", name, ["detrended", "penalized"])]
        for name in ([rank] if isinstance(rank, str) else rank)
    ]
    kinds = {DETRENDED: DetrendedKriging(), PENALIZED: PenalizedKriging()}
    if drift in POLYNOMIALS:
        kinds = {DETRENDED: DetrendedKriging(drift), PENALIZED: PenalizedKriging(candidates=drift)}
    return {name: kinds[name] for name in (*asked, kept) if name in kinds}


def chosen_terms(kriging: Any, dataset: Dataset) -> list[str]:
    """Return the drift terms of a penalized model, written with the names of the columns."""
    places = dataset.space.columns.items()
    names = {f"x{column}": name for name, at in places for column in range(at.start, at.stop)}
    named = (re.sub(r"x\d+", lambda found: names[found[0]], term) for term in kriging.terms_)
    return list(dict.fromkeys(named))


def ranked_name(keep: str) -> str:
    """Return a model's name in the ranking, given that name or its short form."""
    return keep if keep in NAMES.values() else NAMES[checks.one_of("keep", keep.lower(), NAMES)]


def kept_model(name: str, dataset: Dataset, models: Mapping[str, Kriging]) -> Metamodel:
    """Return the named model of all rows: a regression, or one of the fitted `models`."""
    if name == LOG_LINEAR:
        logarithmic = {
            column: replace(variable, log=True)
            for column, variable in dataset.space.variables.items()
            if isinstance(variable, Real) and variable.low > 0
        }
        dataset = reencoded(dataset, logarithmic, {})
    if name in (LINEAR, LOG_LINEAR):
        regression = LeastSquares(drift="linear", log=name == LOG_LINEAR)
        kriging = fitted(regression, dataset.sample)
    elif name in models:
        kriging = models[name]
    else:
        raise ValueError(f"these rows cannot carry the model {name!r}")
    return Metamodel(dataset.space, kriging, dataset.response)
