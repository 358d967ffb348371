"""Whether evolution or local steps lead the default search, and why.

The choice is made early, because the runs of local steps crowd into one basin and make poor
parents. Each decision is noted with the trial that follows it, so the trials are its only record.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from soakea.problem.contracts import Proposal, Setup
from soakea.problem.trial import Trial
from soakea.strategies import ridges
from soakea.strategies.context import Context
from soakea.strategies.evolution.assisted import by_skill
from soakea.strategies.parts import Step
from soakea.strategies.regions.population import first_generation
from soakea.strategies.steps.deterministic import by_success
from soakea.surrogates.settings import KRIGING

PROBE = "probe"  # the origin of a run that tests for ruggedness
EVOLUTION, LOCAL = "evolution", "local"
LEAST_BUDGET = 200  # of which the probes then take at most 9%
LEAST_INPUTS = 12  # with 5 and 10, local steps did as well on BBOB's rugged functions
_GATHERED = 0.01  # the parents' spread below which they only polish one basin, and slowly
_LAST_BREEDING = 0.9  # of the budget; inputs without effect keep the parents from gathering

# By the word that a trial notes: which kind of step leads from then on, and why.
_DECISIONS = {
    "ridge": (EVOLUTION, "the simulator seems rugged, with a ridge along a straight line"),
    "no ridge": (LOCAL, "the simulator seems smooth, with no ridge along two straight lines"),
    "additive": (LOCAL, "the simulator is rugged, but the effects of its inputs add up"),
    "gathered": (LOCAL, "the population had gathered in one basin, whose bottom they find faster"),
    "finish": (LOCAL, "they use the end of the budget to find the bottom of the best basin"),
}


class Decision(NamedTuple):
    trial: int  # the first that followed it
    leader: str
    reason: str

    def __str__(self) -> str:
        who = "Evolution" if self.leader == EVOLUTION else "Local steps"
        return f"{who} led from trial {self.trial}: {self.reason}."


def decisions(trials: Sequence[Trial]) -> list[Decision]:
    noted = ((t.number, str(t.diagnostics["lead"])) for t in trials if "lead" in t.diagnostics)
    return [Decision(number, *_DECISIONS[word]) for number, word in noted if word in _DECISIONS]


def has_a_choice(setup: Setup) -> bool:
    """Whether the problem is large enough for a population to do better than local steps."""
    inputs = ridges.movable(setup.space).sum()
    return bool((setup.budget or 0) >= LEAST_BUDGET and inputs >= LEAST_INPUTS)


def by_ruggedness(
    context: Context, whole: Step, local: Step, *breeding: Step
) -> Iterator[Step | Proposal]:
    """The schedule. Evolution fills the time while probes are running, since it spoils nothing."""
    if made := decisions(context.history):
        leader = made[-1].leader
        word = _reason_to_stop_breeding(context) if leader == EVOLUTION else None
    elif _is_too_late(context):
        leader, word = LOCAL, None
    else:
        leader, word = EVOLUTION, (yield from _probe(context))
    if word:
        context.noted["lead"], leader = word, _DECISIONS[word][0]
    if leader == LOCAL:
        yield from by_success(context, whole, local)
        return
    design = first_generation(context.setup)
    if not context.is_focused and design.is_open(context.observed):
        yield from filter(None, [design.propose(context.domain, context.observed, context.rng)])
    yield from by_skill(context, *breeding)


def _probe(context: Context) -> Generator[Proposal, None, str | None]:
    """Yield the next probe, or else return the verdict. That is None while it must wait."""
    setup, observed = context.setup, context.observed
    lines = ridges.lines(setup)
    rugged = next((line for line in lines if ridges.has_ridge(line, observed)), None)
    if rugged is None:
        due, word = np.vstack(lines), "no ridge"
    elif setup.space.dimension <= KRIGING.max_additive:  # only then can the model make use of it
        due = ridges.crossed(rugged, setup)
        word = "additive" if ridges.is_additive(due, observed) else "ridge"
    else:
        return "ridge"
    if (point := context.domain.first_new(due, observed.taken)) is not None:
        yield Proposal(point, PROBE)
    return None if _awaits_a_probe(context.trials) else word


def _awaits_a_probe(trials: Sequence[Trial]) -> bool:
    """One that is overtaken by as many runs as came before it may never be told."""
    finished = sum(trial.status != "pending" for trial in trials)
    return any(
        t.origin == PROBE and t.status == "pending" and finished < 2 * t.number for t in trials
    )


def _is_too_late(context: Context) -> bool:
    """Local steps have begun, as under a smaller budget; or the points of a line cannot be run."""
    domain, has_begun = context.domain, any(trial.origin == "local" for trial in context.trials)
    return has_begun or domain.listed is not None or bool(domain.fixed)


def _reason_to_stop_breeding(context: Context) -> str | None:
    if context.history[-1].diagnostics.get("spread", 1) < _GATHERED:
        return "gathered"
    return "finish" if context.progress >= _LAST_BREEDING else None
