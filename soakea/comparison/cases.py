"""Loading and checking the studies of a comparison."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from soakea.claims.randomness import on_an_undeclared_seed
from soakea.comparison.request import Request, StudyEntry
from soakea.extension.registry import Registry, is_pymoo, load_simulator
from soakea.files.imports import ImportScope
from soakea.files.study_file import StudyFile, load_study
from soakea.problem.definition import Problem, define_problem, without_uncertainty
from soakea.problem.goal import Goal, directions
from soakea.problem.provenance import Provenance
from soakea.problem.simulator import Simulator
from soakea.problem.trial import MAX_BUDGET
from soakea.study.optimize import optimize
from soakea.study.results.result import Result
from soakea.study.reuse.survey import survey_simulator
from soakea.study.settings import DEFAULT_BUDGET
from soakea.values import checks

MAX_STUDIES = 1000
# The settings of a study that say how its simulator is called.
_CALLING = ("timeout", "retry_wait", "batch", "batch_size")
_FIX_IT = "fix that parameter with `partial`, or say noisy = false in its study file"


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """A study in a comparison.

    Attributes:
        place: Its position among the request's entries, from 0.
        file: Its study file, if it has one.
        provenance: The provenance of its simulator. It is computed once, because a worker would
            compute a different one for a function that it received by value.
        imports: The scope in which its modules are imported, apart from the other studies' modules.
        settings: What its study file says, as arguments of `minimize`.
        reference: With several objectives, the reference point of hypervolumes, if one was given.
        doubts: Why the study may not be what it declares.
    """

    name: str
    place: int
    file: Path | None
    provenance: Provenance
    imports: ImportScope
    simulator: Simulator
    settings: dict[str, Any]
    goal: Goal
    noisy: bool
    budget: int
    target: float | None
    reference: list[float] | None
    doubts: list[str]

    @property
    def several(self) -> bool:
        """Whether the study has several objectives."""
        return len(self.goal.objectives) > 1

    @property
    def problem(self) -> Problem:
        return Problem(self.goal.space, self.goal, self.noisy, None)

    def run(self, arguments: Mapping[str, Any], jobs: Path | None) -> Result:
        """Run a search on the simulator, as `soakea run` would.

        Any batch jobs keep their files in the folder `jobs`.
        """
        own = {key: self.settings[key] for key in _CALLING if key in self.settings}
        own["provenance"] = self.provenance
        if "batch" in own:
            own["batch"] = own["batch"]._replace(out=jobs)
        return optimize({"simulator": self.simulator, **own, **arguments}, Registry())


class Source(NamedTuple):
    """Everything that is needed to load a comparison's studies and variants, also in a batch job.

    Attributes:
        home: The folder that the request's paths are relative to.
        folder: The folder for the runs, and for the files of an external program's trials.
        local: Whether to ignore every `[batch]` table.
    """

    request: Request
    home: Path
    folder: Path | None
    local: bool = False


def load_cases(source: Source) -> list[Case]:
    entries, cases = source.request.entries(), dict[str, Case]()
    checks.whole_number("the number of studies", len(entries), 1, MAX_STUDIES)
    for place, (name, entry) in enumerate(entries):
        case = load_case(source, place, name, entry)
        if case.name in cases and isinstance(entry.study, str | os.PathLike):
            case = replace(case, name=str(entry.study))  # such as old/a.toml and new/a.toml
        if cases.setdefault(case.name, case) is not case:
            raise ValueError(f"two studies are called {case.name!r}")
    return list(cases.values())


def load_case(source: Source, place: int, name: str | None, entry: StudyEntry) -> Case:
    with (imports := ImportScope()).entered():
        study = _load(name if entry.study is None else entry.study, entry.options, source)
        name = name or (study.simulator.name if entry.options else None) or study.name
        with checks.located(f"study {name!r}"):
            return _case(study, entry, source.request, name=name, place=place, imports=imports)


def _load(given: Any, options: dict[str, Any], source: Source) -> StudyFile:
    scratch = source.folder or Path(tempfile.gettempdir(), "soakea")
    if isinstance(given, str | os.PathLike):
        path = source.home / given
        is_file = path.is_file() or (path / "study.toml").is_file() or path.suffix
        return load_study(path if is_file else Path(given), scratch, source.local, options=options)
    if not callable(given) and not is_pymoo(given, "Problem"):
        raise TypeError(f"a study must be a name, a path or a Simulator, not {given!r}")
    simulator = load_simulator(given, **options)
    if simulator.variables is None:
        raise TypeError("a function needs its variables: soakea.Simulator(function, variables)")
    name = simulator.name or getattr(simulator.function, "__name__", "simulator")
    objective = directions(simulator.objective, simulator.maximize)
    return StudyFile(name, scratch, simulator, {"objective": objective}, Registry())


def _case(study: StudyFile, entry: StudyEntry, request: Request, **identity: Any) -> Case:
    simulator = study.simulator
    settings: dict[str, Any] = {"constraints": simulator.constraints} | study.settings
    assert simulator.variables is not None
    is_replicated = settings.get("replications", 1) > 1
    noisy = bool(settings.get("noisy", simulator.noisy) or is_replicated)
    objective, constraints, x0 = settings["objective"], settings["constraints"], settings.get("x0")
    problem = define_problem(simulator.variables, objective, constraints, noisy, simulator, x0)
    without_uncertainty(problem, "a comparison")
    call = problem.bind(simulator.function)
    is_declared = noisy or "noisy" in settings
    goal, timeout = problem.goal, settings.get("timeout")
    checks.optional(checks.positive_number, "timeout", timeout)
    budget = _first(entry.budget, request.budget, settings.get("budget"), DEFAULT_BUDGET)
    case = Case(
        **identity,
        file=study.path,
        provenance=survey_simulator(simulator.function, problem, timeout, study.registry),
        simulator=simulator,
        settings=settings,
        goal=goal,
        noisy=noisy,
        doubts=[] if is_declared else list(on_an_undeclared_seed(call, _FIX_IT)),
        budget=checks.whole_number("budget", budget, 1, MAX_BUDGET),
        target=_target(study, goal, entry, request),
        reference=_reference(_first(entry.reference, request.reference), goal),
    )
    _refuse_what_cannot_be_scored(case, request.stop_at_target)
    return case


def _first(*candidates: Any) -> Any:
    """The first value that is not None."""
    return next((candidate for candidate in candidates if candidate is not None), None)


def _target(study: StudyFile, goal: Goal, entry: StudyEntry, request: Request) -> float | None:
    """The study's target.

    Its own entry takes precedence over the request, and that over its file.
    """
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
    """The simulator's registered optimum, or None if the study has a different objective."""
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
    if case.several and case.target is not None:
        raise ValueError("a target needs a single objective")
    if stop_at_target and case.target is None:
        raise ValueError("stop_at_target needs a target or a tolerance")
    if stop_at_target and case.noisy:
        raise ValueError("under noise, stop_at_target would let each run be its own judge")
