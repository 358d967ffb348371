"""A plugin's regressor in the place of the built-in model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np

from soakea.arrays import Array
from soakea.kriging.model import Prediction
from soakea.kriging.sites import Sites
from soakea.problem.contracts import Model
from soakea.problem.trial import describe_error
from soakea.strategies.adaptive.scopes import Scope
from soakea.strategies.adaptive.surrogate import Memory


class ModelFailure(Exception):
    """The plugin's model raised, or predicted nonsense."""


class Plugged:
    """Fits a fresh regressor at every step: a copy of the one given, or what a factory makes."""

    def __init__(self, source: Any) -> None:
        is_factory = isinstance(source, type) or not hasattr(source, "fit")
        self._make: Callable[[], Model] = source if is_factory else lambda: deepcopy(source)

    def fit(self, sites: Sites, scope: Scope, memory: Memory) -> PluggedSurrogate:
        return PluggedSurrogate(self._make, sites.points, sites.means)


class PluggedSurrogate:
    noise = 0.0

    def __init__(self, make: Callable[[], Model], points: Array, values: Array) -> None:
        self._make, self._points, self.values = make, points, values
        with _blaming_the_model():
            self._model = make()
            self._model.fit(points.copy(), values.copy())

    def predict(self, points: Array) -> Prediction:
        with _blaming_the_model():
            both = np.reshape(self._model.predict(points, return_std=True), (2, len(points)))
            if not np.isfinite(both).all():
                raise ValueError("a prediction is not finite")
        return Prediction(*both)

    def believing(self, points: Array, values: Array) -> PluggedSurrogate:
        points, values = np.vstack([self._points, points]), np.concatenate([self.values, values])
        return PluggedSurrogate(self._make, points, values)


@contextmanager
def _blaming_the_model() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ModelFailure(describe_error(error)) from error
