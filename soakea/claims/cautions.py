"""What to know before acting on an answer. The summary, the report and the app all say these."""

from collections.abc import Iterator

from soakea.claims.claim import UNDECIDED
from soakea.claims.endings import NO_ALLOWED_POINT
from soakea.claims.findings import Findings
from soakea.claims.noise import noise_cautions
from soakea.claims.randomness import on_undeclared_noise
from soakea.claims.remarks import Remark, listed
from soakea.claims.review import RunReview
from soakea.claims.rivals import on_rivals
from soakea.problem.known_designs import on_wide_bounds
from soakea.problem.trial import FAILED_MODEL, GIVEN, has_ended
from soakea.values.display import cell

_MANY_FAILURES = 0.2  # the share of failed trials that is worth a caution
_TESTED_INPUTS, _TESTED_RUNS = 200, 5000  # the largest search that the benchmarks measure

REVERSED = Remark("reversed_goal", "this simulator is meant for `maximize`, but is minimized")


def cautions(run: RunReview) -> list[Remark]:
    """All the cautions on a run, as sentences."""
    return [*message_cautions(run), *further_cautions(run)]


def further_cautions(run: RunReview) -> list[Remark]:
    """The cautions that the result's message does not already give."""
    result = run.result
    of_noise = noise_cautions(result.answer, result.models, run.smoothed) if result.answer else ()
    return [*on_the_declaration(result), *of_noise, *_search_cautions(run)]


def on_the_declaration(result: Findings) -> Iterator[Remark]:
    """The cautions that the simulator or the model does not behave as it was declared."""
    if result.problem.is_reversed:
        yield REVERSED.as_sentence()
    if not result.problem.noisy:
        yield from map(Remark.as_sentence, on_undeclared_noise(result.trials))
    notes = (trial.diagnostics for trial in result.trials)
    if failed := [noted[FAILED_MODEL] for noted in notes if FAILED_MODEL in noted]:
        said = f"The model {failed[0]!r} failed, so 'taylor' chose {len(failed):,} of the runs."
        yield Remark("failed_model", said)


def on_bounds(names: list[str]) -> Iterator[Remark]:
    """The caution that the answer lies on a bound of these variables, if there are any."""
    if names:
        said = f"The answer lies on a bound of {listed(names)}."
        yield Remark("on_bound", f"{said} A wider range may hold a better one.")


def _search_cautions(run: RunReview) -> Iterator[Remark]:
    ended = sum(map(has_ended, run.result.trials))
    yield from on_rivals(run.result.rivals)
    yield from on_bounds([f"{name} ({side})" for name, side in run.edges.items()])
    given = dict.fromkeys(n for t in run.result.trials for n in t.diagnostics.get(GIVEN, ()))
    if given and run.answer:
        named = listed([f"{name} = {cell(run.answer[name])}" for name in given])
        said = f"The answer holds for {named}, which was given and not chosen."
        yield Remark("given_conditions", f"{said} Other conditions may need other settings.")
    known = run.answer and run.result.problem.baseline
    if known and (said := on_wide_bounds(run.space, [*known, tuple(run.answer.values())])):
        yield Remark("wide_bounds", said).as_sentence()
    if gain := run.late_gain():
        said = f"The search was still improving: {gain}. More calls may find a better answer."
        yield Remark("still_improving", said)
    if run.worked and len(run.failed) >= _MANY_FAILURES * ended:
        yield Remark("many_failures", f"{len(run.failed):,} of {ended:,} trials failed.")
    is_large = run.space.inputs > _TESTED_INPUTS or run.result.nfev > _TESTED_RUNS
    if is_large and any(trial.origin == "design" for trial in run.calls):  # `direct` has none
        yield Remark(
            "beyond_tested_size",
            f"This search exceeds the {_TESTED_INPUTS} inputs and {_TESTED_RUNS:,} runs up to "
            "which soakea is measured. Compare it with another strategy before you rely on it.",
        )
    if run.result.stop == "stalled":
        yield Remark(
            "stalled",
            "The answer may be far from the best, even nearby. To go on, resume without a "
            "tolerance, or give these runs as `earlier` to another strategy.",
        )
    if run.result.detail == NO_ALLOWED_POINT:
        yield Remark(
            "untried_points",
            "The constraints on the inputs may allow points that the search could not find. "
            "If only listed designs may be run, give them as Candidates.",
        )


def message_cautions(run: RunReview) -> Iterator[Remark]:
    """The cautions that the result's message gives too, here as sentences."""
    result = run.result
    if result.stop == "open":
        count, have = len(run.pending), "has" if len(run.pending) == 1 else "have"
        waiting = f", and {count} of its calls {have} not ended" if count else ""
        said = f"The run is not finished{waiting}. This is what it has found so far."
        yield Remark("not_finished", said)
    if not all(result.constraints.values()):
        yield Remark("infeasible", "The answer does not meet the constraints.")
    undecided = [claim for claim in result.claims.values() if claim.verdict == UNDECIDED]
    if undecided:
        needed = [claim.runs_needed or 0 for claim in undecided]
        cure = f"About {max(needed):,} more runs of it would tell."
        if not all(needed):
            cure = "The runs so far do not show how many more would tell, if any."
        named = listed([claim.subject for claim in undecided])
        yield Remark("undecided", f"The answer may or may not meet {named}. {cure}")
    yield from (remark.as_sentence() for remark in result.doubts)
