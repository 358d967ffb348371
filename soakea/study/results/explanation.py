"""Why an answer is what it is, in the tables that the terminal, the report and the app show."""

import warnings
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from soakea.claims.claim import Claim, percent
from soakea.claims.decision.alternatives import MAX_ALTERNATIVES, alternatives
from soakea.claims.decision.changes import changes
from soakea.claims.decision.latitude import latitude, rounded_design
from soakea.claims.decision.optimum import descend
from soakea.claims.decision.prices import limits
from soakea.claims.decision.responses import Finding, Responses
from soakea.claims.findings import Findings
from soakea.claims.notes import find_baseline
from soakea.claims.reuse import require_current
from soakea.claims.review import RunReview
from soakea.kriging.threads import one_thread
from soakea.problem.known_designs import read_x0
from soakea.problem.space import Inputs
from soakea.problem.trial import X0, Trial
from soakea.study.results.summary import SummaryTable, as_html, as_text
from soakea.values import checks
from soakea.values.arrays import Array
from soakea.values.display import cell, printable, span, with_interval

# A loss is small if it is this share of the objective, or of its gain over the first runs if less.
_NEARLY, _FIRST_RUNS = 0.01, 10
_MAX_TESTS, _REPLICATIONS = 5, 4  # points that are suggested, and runs of each under noise
_VISIBLE = 0.01  # an input is named as changed if it moves by this share of its range
_CANNOT_TELL = "the runs cannot tell"


class Explanation:
    """Why an answer is what it is, from `Result.explain`. Print it for all of its tables.

    In the first three frames, `low` and `high` are the confidence interval of the row's figure,
    and `settled` is false where the runs cannot tell.

    Attributes:
        objective: The name of the objective, in whose units all gains are.
        changes: For each input that differs from `x0`: its values `before` and `after`, the `gain`
            that it contributes (its Shapley value), and that gain's `share` of the whole.
        limits: For each constraint, and each variable's bound that `binds`: the `price`, which is
            the gain per unit that its `bound` is relaxed. Among discrete designs, any gain needs a
            whole `step`.
        alternatives: For each neighbouring integer or other label: that `input` and `value`, the
            best design `x` with it, its `objective`, the `gap` by which that is worse than the
            answer, the limit or objective that it has `lost_on`, and `why` in words.
        latitude: For each input: between `low` and `high` the answer surely stays within
            `tolerance` and its limits, if only that input moves. Beyond `least` and `most` it
            surely does not.
        tolerance: The loss that counts as nearly as good.
        rounded: A design of few digits that is nearly as good and keeps the limits with
            confidence, or None if the runs show none.
        next_runs: Designs, as `x0` takes them, whose runs would tell most about what is unsettled.
        claims: A `Claim` for each figure that has an interval.
        cautions: What to know about the models on which all this rests.

    Example:
        >>> import soakea
        >>> def can(radius, height):
        ...     return {"metal": radius * (radius + height), "volume": radius**2 * height}
        >>> sizes = {"radius": (0.5, 3), "height": (0.5, 4)}
        >>> goal = {"objective": "metal", "constraints": ["volume >= 2"]}
        >>> why = soakea.minimize(can, sizes, **goal, budget=30, seed=0).explain()
        >>> round(why.limits.loc["volume >= 2", "price"].item(), 1)
        1.0
        >>> list(why.curve("volume >= 2"))
        ['limit', 'objective', 'low', 'high']
    """

    def __init__(
        self, run: RunReview, member: Any, objective: str | None, x0: Any, tolerance: float | None
    ) -> None:
        result, goal, self._space = run.result, run.goal, run.space
        if result.answer is None or result.models.of(goal.needed[0]) is None:
            raise ValueError("an explanation needs good runs at two distinct points")
        require_current(result.answer)
        self.objective = checks.one_of("objective", objective or goal.needed[0], goal.objectives)
        answer = result.answer.trial if member is None else _member(result.pareto, member)
        tolerance = checks.optional(checks.positive_number, "tolerance", tolerance)
        failed = np.array([trial.point for trial in run.failed])
        with one_thread(), warnings.catch_warnings(action="ignore"):
            self._model = model = Responses(result.models, answer, self.objective, failed)
            self.tolerance = tolerance or _default_tolerance(result, model)
            self._known = _known_design(result, x0)
            self._changes = [] if self._known is None else changes(model, self._known)
            self._limits = limits(model, descend(model, model.answer))
            self._alternatives = alternatives(model)
            self._latitude = latitude(model, self.tolerance)
            self._rounded = rounded_design(model, self.tolerance)
        self._prices = [limit.finding for limit in self._limits]
        self.changes = _frame(self._changes, "input", "gain", "before after share")
        self.limits = _frame(self._prices, "limit", "price", "bound binds step")
        facts = "input value x objective lost_on why"
        self.alternatives = _frame(self._alternatives, "alternative", "gap", facts)
        columns = ["value", "low", "high", "least", "most"]
        index = pd.Index(self._latitude, name="input")
        self.latitude = pd.DataFrame(self._latitude.values(), index, columns)
        self.rounded: Inputs = self._rounded.facts["x"] if self._rounded else answer.x.copy()
        rounded = [self._rounded] if self._rounded else []
        findings = [*self._alternatives, *self._prices, *rounded, *self._changes]
        self.claims = [finding.claim for finding in findings]
        self.next_runs = self._tests(findings)
        self.cautions = self._cautions(run)

    def __str__(self) -> str:
        return as_text(list(self.tables.values()), self.ending)

    def _repr_html_(self) -> str:
        return as_html(list(self.tables.values()), self.ending)

    def curve(self, limit: str) -> pd.DataFrame:
        """Find the best objective as a limit moves, with the other limits kept.

        Args:
            limit: The name of a row of `limits`.

        Returns:
            A frame with the columns `limit`, `objective`, `low` and `high`. It has no row where
            the models know of no design that keeps the limit.

        Raises:
            ValueError: If there is no such row.
        """
        named = {each.text: each for each in self._limits}
        with one_thread(), warnings.catch_warnings(action="ignore"):
            rows = named[checks.one_of("limit", limit, named)].curve()
        return pd.DataFrame(rows, columns=["limit", "objective", "low", "high"])

    @cached_property
    def tables(self) -> dict[str, SummaryTable]:
        """The tables that have rows, by the names of their frames."""
        name, space = printable(self.objective), self._space
        each = f" {_REPLICATIONS} times" * self._model.problem.noisy
        tables = {
            "changes": SummaryTable(
                "How much does each change gain?",
                list(map(_change_row, self._changes)),
                ["input", "from", "to", f"gain in {name}", "share"],
            ),
            "limits": SummaryTable(
                "What does each limit cost?",
                [[claim.subject, _price(claim, facts["step"])] for claim, facts, _ in self._prices],
                ["limit", f"gain in {name} for each unit that it is relaxed"],
            ),
            "alternatives": SummaryTable(
                "Why not another choice?",
                list(map(self._alternative_row, self._alternatives)),
                ["choice", "at its best with", f"{name} is worse by", "why not"],
            ),
            "latitude": SummaryTable(
                f"How far may one input move, if {name} may be worse by {cell(self.tolerance, 2)}?",
                list(map(self._latitude_row, self._latitude)),
                ["input", "answer", "safe range", "possible range", "rounded design"],
            ),
            "next_runs": SummaryTable(
                f"To settle the open questions, run each of these designs{each}",
                list(dict.fromkeys(map(space.as_key, self.next_runs))),
                list(space.variables),
            ),
        }
        return {key: table for key, table in tables.items() if table.rows}

    def _alternative_row(self, finding: Finding) -> list[str]:
        (claim, facts, point), space = finding, self._space
        moves = np.abs(np.asarray(point) - self._model.answer)
        sizes = {name: moves[at].max(initial=0) for name, at in space.columns.items()}
        moved = [name for name in sizes if sizes[name] > _VISIBLE and name != facts["input"]]
        values, largest = space.by_name(facts["x"]), sorted(moved, key=lambda name: -sizes[name])
        others = [f"{name} {cell(values[name], 3)}" for name in largest[:3]]
        others += ["…"] * (len(moved) > 3)
        why = facts["why"] + f"; {_CANNOT_TELL}" * bool(claim.verdict)
        return [claim.subject, ", ".join(others) or "no other change", _interval(claim), why]

    def _latitude_row(self, name: str) -> list[str]:
        value, low, high, least, most = self._latitude[name].values()
        digits = self._space.digits(name, 4)
        rounded = None if self.rounded is None else self._space.by_name(self.rounded)[name]
        ranges = span(low, high, digits), span(least, most, digits)
        return [name, cell(value, digits + 2), *ranges, cell(rounded, 12)]

    @property
    def remarks(self) -> list[str]:
        """The sentences that follow the tables."""
        said = [] if self._known is not None else ["Give x0 to see how much each change gains."]
        if self._rounded and self.rounded is None:
            said.append("The runs cannot tell whether any rounded design keeps the limits.")
        elif self._rounded:
            kept = " keeps the limits, and" * bool(self._model.limits)
            loss = f"{_interval(self._rounded.claim)} worse than the answer"
            note = " A negative number means better." * (self._rounded.claim.value < 0)
            said.append(f"By the models, the rounded design{kept} is {loss}.{note}")
        level = percent(self._model.problem.confidence)
        runs = f"{len(self._model.models.worked):,} runs"
        return [*said, f"The figures are from Kriging models of {runs}, with {level} intervals."]

    @property
    def ending(self) -> str:
        return "\n".join([*self.remarks, *(f"Warning: {printable(c)}" for c in self.cautions)])

    def _tests(self, findings: list[Finding]) -> list[Inputs]:
        """The designs to run next, which would tell most about the undecided findings."""
        space, noisy = self._space, self._model.problem.noisy
        tests = [each.test for each in findings if each.claim.verdict and each.test is not None]
        keys = space.keys(space.snap(np.round(tests, 4))) if tests else []
        run = set() if noisy else set(space.keys(self._model.runs))
        keys = [k for k, ok in zip(keys, space.allows(keys), strict=True) if ok and k not in run]
        chosen = list(dict.fromkeys(keys))[:_MAX_TESTS]
        return [space.as_inputs(key) for key in chosen * (_REPLICATIONS if noisy else 1)]

    def _cautions(self, run: RunReview) -> list[str]:
        model, result = self._model, run.result
        models = {name: own for name in model.fits if (own := result.models.of(name))}
        said = [f"The model of {n}: {note}." for n, own in models.items() for note in own.notes]
        said += model.predictions.doubts(models, model.answer)
        if not all(result.constraints.values()):
            said.append("The answer breaks a constraint, so these are no figures of an optimum.")
        elif run.late_gain():
            said.append("The search was still improving, so the optimum's figures may differ.")
        if model.unchecked:
            said.append(f"The constraint function {', '.join(model.unchecked)} is not checked.")
        if len(self._alternatives) == MAX_ALTERNATIVES:
            said.append(f"Only the first {MAX_ALTERNATIVES} alternatives are shown.")
        return said


def _member(pareto: tuple[Trial, ...], member: Any) -> Trial:
    """The trial of the Pareto set that the user means, by itself or by its place."""
    if not pareto:
        raise ValueError("`member` chooses from a Pareto set, and this result has none")
    if isinstance(member, Trial):
        if not any(np.array_equal(member.point, trial.point) for trial in pareto):
            raise ValueError(f"trial {member.number} is not in the Pareto set")
        return member
    return pareto[checks.whole_number("member", member, 0, len(pareto) - 1)]


def _known_design(result: Findings, x0: Any) -> Array | None:
    """The point with which the answer is compared, or None.

    By default it is the best of the first `x0`. A later `x0` may hold the runs that an explanation
    has suggested.
    """
    if given := read_x0(x0, result.problem.space):
        checks.whole_number("the number of points in x0", len(given), 1, 1)
        return result.problem.space.points(given)[0]
    start = next((trial.number for trial in result.trials if trial.origin == X0), 0)
    first = list(takewhile(lambda trial: trial.origin == X0, result.trials[start:]))
    baseline = find_baseline(first, result.problem)
    trial = baseline.trial if baseline else result.baseline
    return None if trial is None else trial.point


def _default_tolerance(result: Findings, model: Responses) -> float:
    """The study's tolerance, or else a small loss. Under noise it is at least the value's error."""
    if result.problem.tolerance:
        return result.problem.tolerance
    early = result.models.worked[:_FIRST_RUNS]
    lead = float(np.median([abs(t.outputs[model.objective] - model.value) for t in early]))
    nearly = _NEARLY * max(min(lead, abs(model.value)), lead / 10) or _NEARLY
    error = np.ptp(result.claims[model.objective].interval or [0]) / 2
    return float(f"{max(nearly, error if np.isfinite(error) else 0):.2g}")


def _frame(findings: list[Finding], index: str, figure: str, facts: str) -> pd.DataFrame:
    rows = [[c.value, *c.check.interval, not c.verdict, *own.values()] for c, own, _ in findings]
    names = pd.Index([finding.claim.subject for finding in findings], name=index)
    return pd.DataFrame(rows, names, [figure, "low", "high", "settled", *facts.split()])


def _change_row(finding: Finding) -> list[str]:
    before, after, share = finding.facts.values()
    groups = (values if isinstance(values, tuple) else [values] for values in (before, after))
    ends = (", ".join(cell(value, 4) for value in group) for group in groups)
    return [finding.claim.subject, *ends, _figure(finding.claim), f"{share:.0%}"]


def _interval(claim: Claim) -> str:
    return with_interval(claim.value, *claim.check.interval)


def _figure(claim: Claim) -> str:
    return f"{_CANNOT_TELL}: {_interval(claim)}" if claim.verdict else _interval(claim)


def _price(claim: Claim, step: float) -> str:
    if not claim.value > 0 or np.isinf(claim.check.interval[1]):
        return _CANNOT_TELL if claim.verdict else "nothing; it does not bind"
    return _figure(claim) + f", once it is relaxed by {cell(step, 3)}" * bool(step)
