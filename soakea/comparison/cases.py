"""The studies of a comparison, and the settings that each variant has on them."""

import os
import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from soakea import checks
from soakea.comparison.request import Request, StudyEntry, VariantEntry
from soakea.files.study_file import StudyFile, load_study
from soakea.problem.definition import Problem, define_problem
from soakea.problem.goal import Goal, directions
from soakea.problem.settings import (
    DEFAULT_BUDGET,
    DEFAULT_OPTIMIZER,
    DEFAULT_STRATEGY,
    MAX_BUDGET,
    RunSettings,
)
from soakea.problem.simulator import Simulator
from soakea.registry import Registry, described, is_pymoo, load_simulator
from soakea.study.session import Session

MAX_STUDIES = 1000


@dataclass(frozen=True, kw_only=True)
class Case:
    """A study in a comparison.

    Attributes:
        settings: What its study file says, as arguments of `minimize`.
        reference: With several objectives, where hypervolumes end, if the user has said.
    """

    name: str
    simulator: Simulator
    settings: dict[str, Any]
    goal: Goal
    noisy: bool
    budget: int
    target: float | None
    reference: list[float] | None

    @property
    def several(self) -> bool:
        return len(self.goal.objectives) > 1


def load_cases(request: Request, home: Path, folder: Path | None) -> list[Case]:
    """Paths start from `home`. An external program's trials get their files in `folder`."""
    entries, cases = request.entries(), dict[str, Case]()
    checks.whole_number("the number of studies", len(entries), 1, MAX_STUDIES)
    scratch = folder or Path(tempfile.gettempdir(), "soakea")
    for given_name, entry in entries:
        source = given_name if entry.study is None else entry.study
        study = _load(source, home, scratch)
        name = given_name or study.name
        if name in cases and isinstance(source, str | os.PathLike):
            name = str(source)  # as for old/model.toml and new/model.toml
        if name in cases:
            raise ValueError(f"two studies are called {name!r}")
        with checks.located(f"study {name!r}"):
            cases[name] = _case(name, study, entry, request)
    return list(cases.values())


def _load(source: Any, home: Path, scratch: Path) -> StudyFile:
    if isinstance(source, str | os.PathLike):
        path = home / source
        is_file = path.is_file() or (path / "study.toml").is_file() or path.suffix
        return load_study(path if is_file else Path(source), scratch)
    if not callable(source) and not is_pymoo(source, "Problem"):
        raise TypeError(f"a study must be a name, a path or a Simulator, not {source!r}")
    simulator = load_simulator(source)
    if simulator.variables is None:
        raise TypeError("a function needs its variables: soakea.Simulator(function, variables)")
    name = simulator.name or getattr(simulator.function, "__name__", "simulator")
    objective = directions(simulator.objective, simulator.maximize)
    return StudyFile(name, scratch, simulator, {"objective": objective}, Registry())


def _case(name: str, study: StudyFile, entry: StudyEntry, request: Request) -> Case:
    if "batch" in study.settings:
        raise ValueError("a comparison runs on this machine; use a copy of it without [batch]")
    simulator = study.simulator
    settings: dict[str, Any] = {"constraints": simulator.constraints} | study.settings
    assert simulator.variables is not None
    problem = define_problem(
        simulator.variables, settings["objective"], settings["constraints"], simulator=simulator
    )
    problem.bind(simulator.function)
    goal = problem.goal
    checks.optional(checks.positive_number, "timeout", settings.get("timeout"))
    budget = _first(entry.budget, request.budget, settings.get("budget"), DEFAULT_BUDGET)
    case = Case(
        name=name,
        simulator=simulator,
        settings=settings,
        goal=goal,
        noisy=simulator.noisy or settings.get("replications", 1) > 1,
        budget=checks.whole_number("budget", budget, 1, MAX_BUDGET),
        target=_target(study, goal, entry, request),
        reference=_reference(_first(entry.reference, request.reference), goal),
    )
    _refuse_what_cannot_be_scored(case, request.stop_at_target)
    return case


def _first(*candidates: Any) -> Any:
    return next((candidate for candidate in candidates if candidate is not None), None)


def _target(study: StudyFile, goal: Goal, entry: StudyEntry, request: Request) -> float | None:
    terms = request if entry.target is None and entry.tolerance is None else entry
    if terms.tolerance is None:
        target = _first(terms.target, study.settings.get("target"))
        return checks.optional(checks.finite_number, "target", target)
    if terms.target is not None:
        raise ValueError("give a target or a tolerance, not both")
    if (optimum := known_optimum(study.simulator, goal)) is None:
        raise ValueError("a tolerance needs a known optimum, which this study lacks; give a target")
    return optimum + float(goal.signs[0]) * checks.finite_number("tolerance", terms.tolerance, 0)


def known_optimum(simulator: Simulator, goal: Goal) -> float | None:
    """The registered optimum, unless a study file has set the simulator another objective."""
    own = directions(simulator.objective, simulator.maximize)
    return simulator.optimum if own == goal.objectives else None


def _reference(given: Any, goal: Goal) -> list[float] | None:
    if given is None:
        return None
    count = len(goal.objectives)
    if count < 2 or not hasattr(given, "__len__") or len(given) != count:
        raise ValueError("a reference needs one value for each of several objectives")
    return [checks.finite_number("the reference", value) for value in given]


def _refuse_what_cannot_be_scored(case: Case, stop_at_target: bool) -> None:
    if case.several and case.noisy:
        raise ValueError("several objectives of a noisy simulator cannot be compared; choose one")
    if case.several and case.target is not None:
        raise ValueError("a target needs a single objective")
    if stop_at_target and case.target is None:
        raise ValueError("stop_at_target needs a target or a tolerance")
    if stop_at_target and case.noisy:
        raise ValueError("under noise, stop_at_target would let each run be its own judge")


MAX_VARIANTS = 100
_BUILT_IN = ["adaptive", "periodic", "direct"]
_DEFAULTS = {"strategy": DEFAULT_STRATEGY, "optimizer": DEFAULT_OPTIMIZER}


def list_variants(request: Request, studies: Collection[str]) -> dict[str, VariantEntry]:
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
    tables = {f"variants.{name}": variant for name, variant in variants.items()}
    for place, table in (tables | {"common": request.common}).items():
        with checks.located(f"{place}.studies"):
            for study in table.studies:
                checks.one_of("study", study, studies)
    return variants


def settings_on(case: Case, common: VariantEntry, variant: VariantEntry) -> dict[str, Any]:
    """The arguments of `minimize` that shape a search, checked without a simulator call.

    Each layer adds to the options below it, unless it names another strategy or optimizer.
    """
    settings: dict[str, Any] = {"strategy_options": {}, "optimizer_options": {}, **_DEFAULTS}
    kept = (*settings, "objective", "constraints", "replications", "retries", "earlier", "x0")
    settings |= {key: case.settings[key] for key in kept if key in case.settings}
    layers = (common, common.studies.get(case.name), variant, variant.studies.get(case.name))
    for layer in filter(None, layers):
        for kind in _DEFAULTS:
            part, options = getattr(layer, kind), f"{kind}_options"
            if part is not None and part != settings[kind]:
                settings |= {kind: part, options: {}}
            settings[options] = settings[options] | getattr(layer, options)
        if layer.replications is not None:
            settings["replications"] = layer.replications
    settings |= {"budget": case.budget, "noisy": case.noisy}
    problem = Problem(case.goal.space, case.goal, case.noisy, None)
    run = RunSettings.among(settings | {"seed": 0})
    run.is_noisy(case.noisy)
    Session(problem, run, Registry())
    return settings
