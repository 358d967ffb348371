"""What a result says of stored runs: which of them count, and why the others do not."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from soakea.claims.answer import Answer
from soakea.claims.claim import MODEL
from soakea.claims.remarks import Remark, listed
from soakea.problem.definition import Problem
from soakea.problem.pareto import merits
from soakea.problem.trial import EARLIER, Standing, Trial, has_ended, is_evidence, is_used


@dataclass(frozen=True)
class Intake:
    """How `earlier` was read. The fields are a stored format.

    Attributes:
        left_out: How many of its rows did not become trials, by the reason.
        assumed: The value, as text, that is assumed for each new input which the user did not give.
    """

    left_out: Mapping[str, int] = field(default_factory=dict)
    assumed: Mapping[str, str] = field(default_factory=dict)


class Tally(NamedTuple):
    """The number of stored `runs` that have one standing for one reason."""

    standing: Standing
    runs: int
    reason: str

    def __str__(self) -> str:
        runs, s = f"{self.runs:,} stored run{'s' * (self.runs > 1)}", "s" * (self.runs == 1)
        if self.standing == "left_out":
            return f"{runs} {'is' if s else 'are'} left out: {self.reason}."
        if self.standing == "guides":
            said = f"{runs} may guide the search, but must be run again to be the answer"
            return f"{said}: {self.reason}."
        return f"{runs} count{s} in full" + f", although {self.reason}" * bool(self.reason) + "."


def tallies(trials: Sequence[Trial], intake: Intake) -> list[Tally]:
    counts = Counter((trial.standing, trial.change) for trial in trials if has_ended(trial))
    counts.update({("left_out", reason): runs for reason, runs in intake.left_out.items()})
    return [Tally(standing, runs, reason) for (standing, reason), runs in sorted(counts.items())]


def reuse_notes(trials: Sequence[Trial], intake: Intake) -> Iterator[Remark]:
    """The notes on stored runs that do not count in full, or that count in spite of a change."""
    for tally in tallies(trials, intake):
        if tally.standing == "left_out":
            yield Remark("left_out_runs", str(tally))
        elif tally.standing == "guides":
            yield Remark("guiding_runs", str(tally))
        elif tally.reason:
            yield Remark("doubtful_runs", str(tally))
    yield from on_assumed_inputs(intake)


def on_assumed_inputs(intake: Intake) -> Iterator[Remark]:
    if intake.assumed:
        values = ", ".join(f"{name} = {value}" for name, value in intake.assumed.items())
        said = f"The earlier runs are taken to have had {values}. If not, give earlier_inputs."
        yield Remark("assumed_inputs", said)


def reuse_cautions(answer: Answer, trials: Sequence[Trial], problem: Problem) -> Iterator[Remark]:
    """The cautions on an answer that depends on stored runs, as clauses of a result's message."""
    if columns := _unknown_columns(answer.trial, trials):
        yield Remark(
            "unknown_columns",
            f"the answer is a row of `earlier` whose {listed(columns)} the simulator does not "
            "return; if that was an input, the row may no longer hold",
        )
    outdated = [trial for trial in trials if trial.change and is_used(trial)]
    if not outdated:
        return
    if causes := _changes_behind(answer, outdated):
        yield _outdated(causes[0], answer.trial)
    elif not problem.noisy and (rivals := _better_guides(answer, trials, problem)):
        said = f"{rivals:,} of the stored runs seemed as good as the answer or better"
        cure = "a larger budget will do so"
        yield Remark("unchecked_runs", f"{said}, but were not run again; {cure}")


def on_outdated_model(runs: Sequence[Trial]) -> list[Remark]:
    """The caution on an answer that a model of these runs gave, if any of them is outdated."""
    return [_outdated(trial.change, trial) for trial in runs if trial.change][:1]


def _outdated(cause: str, trial: Trial) -> Remark:
    said = f"the answer rests on stored runs that may no longer hold, since {cause}"
    cure = "if that has changed the results, use a new journal"
    cure = "raise the budget to run it again" if trial.standing == "guides" else cure
    return Remark("outdated_answer", f"{said}; {cure}")


def require_current(answer: Answer | None) -> None:
    """Refuse to explain or hand over an answer that only an outdated run has given."""
    if answer and answer.trial.standing == "guides":
        said = f"none of the runs belongs to the present problem, since {answer.trial.change}"
        raise ValueError(f"{said}; raise the budget, and resume")


def _unknown_columns(answer: Trial, trials: Sequence[Trial]) -> list[str]:
    """The numeric columns of an earlier answer that the simulator does not return.

    A table does not show whether such a column is an output, a remark or an input that was dropped.
    """
    own = next((t for t in trials if t.origin != EARLIER and is_evidence(t)), None)
    if answer.origin != EARLIER or not own:
        return []
    numbers = (name for name, value in answer.outputs.items() if isinstance(value, float))
    return [name for name in numbers if name not in own.outputs]


def _changes_behind(answer: Answer, outdated: list[Trial]) -> list[str]:
    """What has changed since the runs on which the answer rests were made."""
    if any(claim.method == MODEL for claim in answer.claims.values()):
        return [outdated[0].change]
    runs = [answer.trial, *answer.pareto, *(answer.sample.runs if answer.sample else ())]
    return [trial.change for trial in runs if trial.change]


def _better_guides(answer: Answer, trials: Sequence[Trial], problem: Problem) -> int:
    """How many outdated runs seemed to beat the answer, and have not been run again."""
    done = {trial.point.tobytes() for trial in trials if not trial.change and is_evidence(trial)}
    usable = (t for t in trials if t.standing == "guides" and is_evidence(t) and t.allowed)
    guides = [trial for trial in usable if trial.point.tobytes() not in done]
    own = list(answer.pareto or [answer.trial])
    merit = merits(problem.goal.losses(own + guides), problem.goal.violations(own + guides))
    is_better = merit[len(own) :] == merit.min() if answer.pareto else merit[1:] < merit[0]
    return int(is_better.sum())
