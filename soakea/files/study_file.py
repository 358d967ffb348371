"""From a study file, or the name of a registered simulator, to the arguments of `minimize`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from soakea import checks
from soakea.files.python_file import load_function
from soakea.files.settings import read_settings
from soakea.files.study_schema import GoalSection, SimulatorSection, StudySchema
from soakea.problem.goal import directions
from soakea.problem.simulator import Simulator
from soakea.problem.variables import Variable
from soakea.registry import Registry, load_simulator


class StudyFile(NamedTuple):
    """`minimize(simulator, **settings)` runs it. `path` is None for a registered simulator."""

    name: str
    path: Path | None
    simulator: Simulator
    settings: dict[str, Any]

    def overridden(self, **changes: Any) -> "StudyFile":
        """With the settings that are not None. Another strategy or optimizer drops the options."""
        given = {name: value for name, value in changes.items() if value is not None}
        settings = dict(self.settings)
        for kind in ("strategy", "optimizer"):
            if kind in given and given[kind] != settings.get(kind):
                settings.pop(f"{kind}_options", None)
        return self._replace(settings=settings | given)


def load_study(source: str | Path) -> StudyFile:
    path = Path(source)
    if path.is_dir() and (path / "study.toml").is_file():
        path /= "study.toml"
    if path.suffix == ".py":
        raise ValueError(f"{path} is not a study file; `soakea init` writes one to point at it")
    if path.is_file() or path.suffix or len(path.parts) != 1:
        schema = read_settings(path, StudySchema)
        with checks.located(str(path)):
            return _assemble(path.stem, path, schema)
    checks.one_of("study file or simulator", str(source), Registry().offers("simulator"))
    return _assemble(str(source), None, StudySchema(simulator=SimulatorSection(name=str(source))))


def _assemble(name: str, path: Path | None, schema: StudySchema) -> StudyFile:
    variables = _variables(schema)
    with checks.located("simulator"):
        simulator = _simulator(schema.simulator, path.parent if path else Path())
    if variables:
        is_array = not isinstance(simulator.variables, dict | None)
        simulator = replace(
            simulator, variables=list(variables.values()) if is_array else variables
        )
    if simulator.variables is None:
        raise ValueError("there are no [variables] to optimize")
    if schema.simulator.noisy is not None:
        simulator = replace(simulator, noisy=schema.simulator.noisy)
    with checks.located("goal"):
        objective = _objective(schema.goal) or directions(simulator.objective, simulator.maximize)
    settings = schema.run.model_dump(exclude_none=True) | {"objective": objective}
    return StudyFile(name, path, simulator, settings)


def _variables(schema: StudySchema) -> dict[str, Variable]:
    variables = {}
    for name, section in schema.variables.items():
        with checks.located(f"variables.{name}"):
            variables[name] = section.variable()
    return variables


def _simulator(section: SimulatorSection, folder: Path) -> Simulator:
    if (section.python is None) == (section.name is None):
        raise ValueError("give exactly one of python and name")
    source = section.name or load_function(section.python or "", folder)
    return load_simulator(source, **section.options)


def _objective(goal: GoalSection) -> dict[str, str]:
    least = directions(goal.minimize) if goal.minimize else {}
    most = directions(goal.maximize, maximize=True) if goal.maximize else {}
    if both := least.keys() & most.keys():
        raise ValueError(f"{both.pop()!r} cannot be both minimized and maximized")
    return least | most
