"""A rival in the ranking as a model that can be saved, for a user who prefers it."""

from dataclasses import replace

from soakea import checks
from soakea.analysis.fitting.columns import Dataset
from soakea.analysis.fitting.ranking import LINEAR, LOG_LINEAR
from soakea.analysis.fitting.responses import reencoded
from soakea.analysis.fitting.selection import DEFAULT, fitted, select_model
from soakea.kriging.estimators.kriging import Kriging
from soakea.kriging.estimators.regression import LeastSquares
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.variables import Real

NAMES = {
    "kriging": DEFAULT,
    **{f"taylor{order}": f"Taylor, order {order}" for order in range(5)},
    "linear": LINEAR,
    "log-linear": LOG_LINEAR,
}


def ranked_name(keep: str) -> str:
    """From a short name, or the ranking's own."""
    return keep if keep in NAMES.values() else NAMES[checks.one_of("keep", keep.lower(), NAMES)]


def kept_model(name: str, dataset: Dataset, default: Kriging) -> Metamodel:
    """Fitted to all rows."""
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
    elif name in (models := select_model(dataset.sample, default, is_open=False).models):
        kriging = models[name]
    else:
        raise ValueError(f"these rows cannot carry the model {name!r}")
    return Metamodel(dataset.space, kriging, dataset.response)
