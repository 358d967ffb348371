"""What to know before acting on an answer. The summary, the report and the app all say these."""

from soakea.display import shortened
from soakea.study.results.review import RunReview
from soakea.study.results.verdicts import UNDECIDED

_MAX_NAMES, _MAX_NAME = 8, 40
_MANY_FAILURES = 0.2  # of the trials
_TESTED_INPUTS, _TESTED_RUNS = 200, 5000  # the largest search that the benchmarks measure


def cautions(run: RunReview) -> list[str]:
    """All of them, as sentences."""
    return _message_cautions(run) + search_cautions(run)


def search_cautions(run: RunReview) -> list[str]:
    """Those of which the result's message says nothing."""
    said, ended = [], sum(t.status not in ("pending", "withdrawn") for t in run.result.trials)
    if run.edges:
        named = [f"{shortened(name, _MAX_NAME)} ({side})" for name, side in run.edges.items()]
        rest = len(named) - _MAX_NAMES
        listed = ", ".join(named[:_MAX_NAMES]) + f" and {rest} more" * (rest > 0)
        said.append(f"The answer lies on a bound of {listed}. A wider range may hold a better one.")
    if gain := run.late_gain():
        said.append(f"The search was still improving: {gain}. More calls may find a better answer.")
    if run.worked and len(run.failed) >= _MANY_FAILURES * ended:
        said.append(f"{len(run.failed):,} of {ended:,} trials failed.")
    is_large = run.space.inputs > _TESTED_INPUTS or run.result.nfev > _TESTED_RUNS
    if is_large and any(trial.origin == "design" for trial in run.calls):  # `direct` has none
        said.append(
            f"This search exceeds the {_TESTED_INPUTS} inputs and {_TESTED_RUNS:,} runs up to "
            "which soakea is measured. Compare it with another strategy before you rely on it."
        )
    return said


def _message_cautions(run: RunReview) -> list[str]:
    result, said = run.result, []
    if result.stop == "open":
        count, have = len(run.pending), "has" if len(run.pending) == 1 else "have"
        waiting = f", and {count} of its calls {have} not ended" if count else ""
        said.append(f"The run is not finished{waiting}. This is what it has found so far.")
    if not all(result.constraints.values()):
        said.append("The answer does not meet the constraints.")
    elif any(check.verdict == UNDECIDED for check in result.verdicts.values()):
        said.append("The answer may or may not meet the constraints. A larger budget would tell.")
    return said + [f"{remark[0].upper()}{remark[1:]}." for remark in result.fit_remarks]
