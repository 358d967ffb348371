"""The variants of a comparison, and the settings that each has on a study."""

import warnings
from collections.abc import Collection
from itertools import product
from typing import Any

from soakea.comparison.cases import Case
from soakea.comparison.request import Request, VariantEntry
from soakea.extension.registry import DEFAULT_OPTIMIZER, DEFAULT_STRATEGY, Registry, described
from soakea.study.session import Session
from soakea.study.settings import RunSettings
from soakea.values import checks

MAX_VARIANTS = 100
_BUILT_IN = ["adaptive", "periodic", "direct"]
_DEFAULTS = {"strategy": DEFAULT_STRATEGY, "optimizer": DEFAULT_OPTIMIZER}


def list_variants(request: Request) -> dict[str, VariantEntry]:
    """The named variants, and then each of the strategies with each of the optimizers."""
    variants = dict(request.variants)
    strategies, optimizers = request.strategies, request.optimizers
    if not (variants or strategies or optimizers):
        strategies = _BUILT_IN
    for pair in product(strategies or [None], optimizers or [None]):
        if name := "+".join(str(described(part)) for part in pair if part is not None):
            if name in variants:
                raise ValueError(f"two variants are called {name!r}")
            variants[name] = VariantEntry(strategy=pair[0], optimizer=pair[1])
    checks.whole_number("the number of variants", len(variants), 1, MAX_VARIANTS)
    return variants


def check_studies_named(request: Request, studies: Collection[str]) -> None:
    """Refuse settings for a study that is not there."""
    tables = {f"variants.{name}": variant for name, variant in request.variants.items()}
    for place, table in (tables | {"common": request.common}).items():
        with checks.located(f"{place}.studies"):
            for study in table.studies:
                checks.one_of("study", study, studies)


def settings_on(case: Case, common: VariantEntry, variant: VariantEntry) -> dict[str, Any]:
    """The arguments of `minimize` for a variant on a study, checked without a simulator call.

    The settings come in layers: the study file, `common`, and the variant. The last two may each
    have further settings for this study. A layer adds to the options of the layers before it,
    unless it names another strategy or optimizer.
    """
    settings: dict[str, Any] = {"strategy_options": {}, "optimizer_options": {}, **_DEFAULTS}
    kept = (*settings, "objective", "constraints", "replications", "retries", "earlier", "x0")
    kept += ("confidence", "margin", "earlier_inputs", "common_random_numbers", "batch_size")
    settings |= {key: case.settings[key] for key in kept if key in case.settings}
    layers = (common, common.studies.get(case.name), variant, variant.studies.get(case.name))
    for layer in filter(None, layers):
        for kind in _DEFAULTS:
            part, options = getattr(layer, kind), f"{kind}_options"
            if part is not None and part != settings[kind]:
                if getattr(common, options) and getattr(common, kind) is None:
                    said = f"the {options} of `common` are for {described(settings[kind])!r}"
                    warnings.warn(f"{said}, and are not given to {described(part)!r}", stacklevel=2)
                settings |= {kind: part, options: {}}
            settings[options] = settings[options] | getattr(layer, options)
        for key in ("replications", "common_random_numbers"):
            if getattr(layer, key) is not None:
                settings[key] = getattr(layer, key)
    if settings["strategy"] == "select" and "tolerance" in case.settings:
        settings["tolerance"] = case.settings["tolerance"]
    settings |= {"budget": case.budget, "noisy": case.noisy}
    run = RunSettings.among(settings | {"seed": 0, "provenance": case.provenance})
    run.is_noisy(case.noisy)
    Session(case.problem, run, Registry(), case.simulator.function)
    return settings
