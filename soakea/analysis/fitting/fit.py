"""`soakea.fit`: from a table to a model whose error is known."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soakea.analysis.fitting import kept, ranges
from soakea.analysis.fitting.columns import Dataset
from soakea.analysis.fitting.diagnostics import diagnose
from soakea.analysis.fitting.ranges import Ranges
from soakea.analysis.fitting.ranking import LOG_LINEAR, CrossValidation, cross_validate
from soakea.analysis.fitting.responses import Names, densest_first, estimator_for, read_datasets
from soakea.analysis.fitting.result import TableFit, TableFits
from soakea.analysis.fitting.selection import DEFAULT, TAYLOR, Estimators, ModelChoice, select_model
from soakea.files.table import as_table, read_table
from soakea.kriging.estimators.kriging import Kriging
from soakea.kriging.threads import one_thread
from soakea.metamodels.metamodel import Metamodel
from soakea.values.docstrings import borrows_arguments

MAX_VALIDATED_SITES = 500


@borrows_arguments(read_table)
def fit(
    data: Any,
    response: Names,
    inputs: Sequence[str] | None = None,
    *,
    ignore: Sequence[str] = (),
    covariance: str = "auto",
    drift: str = "auto",
    diagnostics: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    errors: Names | Mapping[str, str] | None = None,
    coordinates: Names | None = None,
    keep: str | None = None,
    log: bool | str = "auto",
    range: Ranges | None = None,
    range_sd: float | None = None,
    exponent: float | None = None,
    variogram: Any = None,
    rank: Sequence[str] = (),
) -> Any:
    """Fit a Kriging surrogate model to a table, and rank it among others by cross-validation.

    The others are Taylor Kriging of each order, linear and log-linear regression, and the mean.

    Args:
        data: The path of a table, or a data frame.
        response: The column to predict. With a list of several, one with few rows may learn from
            those with many (cokriging).
        inputs: The columns to predict it from; by default all that carry information.
        ignore: Columns that are not inputs.
        covariance: The kernel, as in `Kriging`. If it is given, no other model can be chosen.
        drift: The trend, as in `Kriging`. If it is given, no other model can be chosen.
        diagnostics: Also test the linear regression, which needs statsmodels.
        errors: The column of each row's known standard deviation: one for each response, or by
            response. By default `NAME_se` is that of `NAME`.
        coordinates: The columns of longitude and latitude in degrees, for distances on the sphere.
        keep: A model of the ranking to keep in place of the chosen one: "kriging", "taylor0" to
            "taylor4", "linear", "log-linear", "detrended" or "penalized".
        log: Whether to model the response's logarithm, as in `Kriging`. If true, no other model can
            be chosen.
        range: The covariance's range (length scale) in the inputs' units: one for all inputs of
            numbers, or a dict for some of them. The rest are estimated, and no other model can be
            chosen.
        range_sd: The range in standard deviations of the response, with it and the inputs scaled to
            [0, 1], as in the ranking's Taylor models (Liu, 2009).
        exponent: The exponent of the covariance "power" or "power_exponential".
        variogram: A `Variogram` in the columns' units, or a file from `soakea variogram`, to use as
            the covariance just as it is.
        rank: Further kinds to rank: "detrended" and "penalized". A polynomial `drift` is then the
            signal of the first, and the candidate terms of the second.

    Returns:
        A `TableFit` for one response, or `TableFits` for a list.

    Raises:
        ValueError: If the table cannot be read, a column or setting is unknown, or there are fewer
            than 3 distinct points.
        TypeError: If `data` is neither a path nor a data frame.
        ImportError: If diagnostics are asked for without statsmodels.

    Example:
        >>> import pandas as pd
        >>> import soakea
        >>> runs = pd.DataFrame({"load": [0, 1, 2, 3], "sag": [0.0, 2.1, 3.9, 6.0]})
        >>> found = soakea.fit(runs, "sag", drift="linear")
        >>> found.chosen, found.predict({"load": 2.5}).round().tolist()
        ('Kriging', [5.0])
    """
    keep = kept.ranked_name(keep) if keep else None
    if coordinates and keep and keep != DEFAULT:
        raise ValueError(f"{keep} takes coordinates as a plane, so it cannot be kept with them")
    others = kept.further_kinds(rank, keep, drift)
    if exponent is not None and covariance not in ("power", "power_exponential"):
        raise ValueError("an exponent needs the covariance power or power_exponential")
    if variogram is not None and (covariance != "auto" or coordinates):
        raise ValueError("a variogram is the covariance on a plane; give no other, nor coordinates")
    read = as_table("data", data, sheet=sheet, encoding=encoding, decimal=decimal)
    datasets = read_datasets(read, response, inputs, ignore, errors, coordinates)
    given = ranges.checked_ranges(read, range, range_sd)
    scaled: dict[str, Any] = {d.response: ranges.in_cube(d, given, range_sd) for d in datasets}
    fits: dict[str, TableFit] = {}
    for dataset in densest_first(datasets):
        name = dataset.response
        own = covariance if variogram is None else ranges.variogram_in_cube(dataset, variogram)
        plain = Kriging(covariance=own, drift=drift, log=log, range=scaled[name], exponent=exponent)
        earlier = [one.model for one in fits.values() if one.chosen not in others]
        with one_thread():
            fits[name] = _fit_one(dataset, plain, earlier, keep, diagnostics, others)
    together = TableFits(fits[dataset.response] for dataset in datasets)
    for note in together.notes:
        warnings.warn(note, stacklevel=2)
    return fits.popitem()[1] if isinstance(response, str) and len(fits) == 1 else together


def _fit_one(
    dataset: Dataset,
    plain: Kriging,
    earlier: list[Metamodel],
    keep: str | None,
    diagnostics: bool,
    others: Estimators,
) -> TableFit:
    """Choose, cross-validate and describe the model of one response."""
    notes: list[str] = []
    sample, default = dataset.sample, estimator_for(dataset, plain, earlier, notes)
    tests = diagnose(sample, dataset.numeric) if diagnostics else []
    model, choice = choose_model(dataset, default, others, keep)
    chosen, details = keep or choice.winner, choice.details
    if kept.PENALIZED in others:
        terms = kept.chosen_terms(choice.models[kept.PENALIZED], dataset)
        details[kept.PENALIZED] = f"drift terms: {', '.join(terms) or 'none'}"
    try:
        thinned = sample.thinned(MAX_VALIDATED_SITES)
        checked = cross_validate(thinned, default, _is_open(dataset, default), others)
    except ValueError as error:
        raise ValueError(f"with rows left out for cross-validation: {error}") from None
    if keep:
        scores = {score.name: score for score in checked.ranking}
        if keep not in scores:
            raise ValueError(f"these rows of {dataset.response} cannot carry the model {keep!r}")
        checked = checked._replace(error=scores[keep])
        model = kept.kept_model(keep, dataset, choice.models)
        has_only_terms = default.covariance == "auto" and default.range is None
        has_only_terms &= default.drift in kept.POLYNOMIALS
        if _is_specified(default) and not (keep == DEFAULT or (keep in others and has_only_terms)):
            notes.append(f"the covariance, drift or range given is for {DEFAULT}, not for {keep}")
        if default.log is True and keep not in (DEFAULT, LOG_LINEAR):
            notes.append(f"the logarithm that was asked for is for {DEFAULT}, not for {keep}")
    if not isinstance(default.covariance, str):
        notes.append("if the variogram was measured on these rows, the errors are a little too low")
    notes += dataset.notes + _cautions(dataset, checked, chosen) + model.kriging.notes_
    return TableFit(
        model,
        chosen,
        checked.error,
        [score._replace(detail=details.get(score.name, "")) for score in checked.ranking],
        checked.leaders,
        len(sample.responses),
        checked.folds,
        dataset.columns,
        tests,
        notes,
        dataset.errors,
    )


def choose_model(
    dataset: Dataset, default: Kriging, others: Estimators | None = None, keep: str | None = None
) -> tuple[Metamodel, ModelChoice]:
    """Select a model on all rows, and return it with all the candidates that were fitted."""
    # On a large table no Taylor model can win, so they are fitted only if one is to be kept.
    alone = dataset.sample.sites > MAX_VALIDATED_SITES and keep not in TAYLOR
    is_open = _is_open(dataset, default)
    with one_thread():
        choice = select_model(dataset.sample, default, is_open, others or {}, alone)
    return Metamodel(dataset.space, choice.models[choice.winner], dataset.response), choice


def _is_open(dataset: Dataset, default: Kriging) -> bool:
    """Whether a model other than the default may win.

    It may not on a table that is thinned for validation, because a win there would say little about
    the whole table.
    """
    is_whole = dataset.sample.sites <= MAX_VALIDATED_SITES
    is_flat = dataset.globe is None  # the Taylor models treat the inputs as a plane
    return is_whole and is_flat and not _is_specified(default) and default.log is not True


def _is_specified(default: Kriging) -> bool:
    return default.covariance != "auto" or default.drift != "auto" or default.range is not None


def _cautions(dataset: Dataset, checked: CrossValidation, chosen: str) -> list[str]:
    notes, sites, response = [], dataset.sample.sites, dataset.response
    if sites > MAX_VALIDATED_SITES:
        notes.append(
            f"the errors are those of a random {MAX_VALIDATED_SITES} of the {sites:,} distinct "
            "points; the model learns from all, and is likely to do better"
        )
    leader = checked.ranking[0]
    if not np.ptp(dataset.sample.responses):
        notes.append(f"{response} is the same in every row")
    elif not checked.skilful:
        notes.append(f"no model clearly beats the mean: these rows say little about {response}")
    elif chosen not in checked.skilful:
        notes.append("the model does not clearly beat the mean, though some of its rivals do")
    elif leader.name == LOG_LINEAR and leader.rmse < 0.8 * checked.error.rmse:
        notes.append(f"log-linear regression leads for {response}; --keep log-linear saves it")
    return notes
