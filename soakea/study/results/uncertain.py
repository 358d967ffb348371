"""What a study with uncertain inputs found. Its answer need not have been run."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from soakea.claims.cautions import on_bounds, on_the_declaration
from soakea.claims.endings import ending
from soakea.claims.remarks import Remark
from soakea.claims.reuse import on_outdated_model, reuse_notes
from soakea.kriging.threads import one_thread
from soakea.problem.trial import Trial, is_evidence
from soakea.study.results.result import Result
from soakea.study.results.summary import SummaryTable
from soakea.study.results.synopsis import verdict_row
from soakea.uncertainty.answer import UncertainAnswer
from soakea.values.display import cell, printable

_LEAST_RUNS = 3  # a model needs so many distinct runs
_AT_THE_BOUND = 1e-3  # a design within this share of the range lies on the bound


def _suffice(trials: Sequence[Trial]) -> bool:
    return len({trial.point.tobytes() for trial in trials if is_evidence(trial)}) >= _LEAST_RUNS


class UncertainResult(Result):
    """The result of a study with uncertain inputs.

    Attributes:
        found: The answer with its models. It is None while there are too few runs for a model.
    """

    def _find_answer(self, checked: bool) -> None:
        # Outdated runs would bend the models, so they stand in only while too few others count.
        current = [trial for trial in self.trials if trial.standing == "counts"]
        trials, self.found = current if _suffice(current) else self.trials, None
        if _suffice(trials):
            with one_thread(), np.errstate(all="ignore"):
                self.found = found = UncertainAnswer(trials, self.problem, self.seed)
                self.x, self.outputs = found.space.chosen(found.design), dict(found.values)
                self.claims, self.doubts = found.claims, list(found.cautions())
                self.notes = list(self._on_the_baseline(found))
                self.doubts += on_outdated_model(found.model.outputs.worked)
        self._read_claims()
        self.success &= trials is current
        self.notes += reuse_notes(self.trials, self.intake)
        said = ending(self.trials, self.stop, self.detail)
        basis = "the figures are from a model of the runs" if self.found else "too few runs worked"
        self.message = "; ".join([said, basis, *self.doubts])

    def _on_the_baseline(self, found: UncertainAnswer) -> Iterator[Remark]:
        for design in found.baselines[:1]:
            _, claims = found.judged(design, found.model.estimates(design, 2**14))
            verdicts = {s: f"{c.verdict}, " if c.verdict else "" for s, c in claims.items()}
            figures = (f"{s} is {verdicts[s]}{c.figures(3)}" for s, c in claims.items())
            yield Remark("baseline", f"For x0, {'; '.join(figures)}.")

    @property
    def further_cautions(self) -> list[Remark]:
        if not (found := self.found):
            return []
        space = found.model.space
        is_out = space.continuous & (np.abs(found.design - 1 / 2) > 1 / 2 - _AT_THE_BOUND)
        return [*on_the_declaration(self), *on_bounds(space.names_at(is_out))]

    @cached_property
    def drivers(self) -> pd.DataFrame | None:
        if not (found := self.found):
            return None
        with one_thread():
            columns = {f"spread of {name}": shares for name, shares in found.spreads.items()}
            columns |= found.failures
        return pd.DataFrame(columns, pd.Index(found.space.random, name="input"))

    @property
    def likeliest_failure(self) -> Any:
        with one_thread():
            return self.found and self.found.likeliest_failure

    def explain(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError("a study with uncertain inputs has no explanation; see its `drivers`")

    @property
    def study_model(self) -> NoReturn:
        raise ValueError("a saved model cannot hold uncertain inputs; keep the study's journal")

    @property
    def sections(self) -> list[SummaryTable]:
        if not (found := self.found) or self.drivers is None:
            return [SummaryTable("No answer", [])]
        space, claim = found.model.space, self.claims[self._goal.needed[0]]
        chosen = space.by_name(space.decode(found.design))
        free = [name for name in chosen if space.variables[name].width]
        rows = [[name, cell(chosen[name], space.digits(name))] for name in free]
        title = "Best " if all(self.constraints.values()) else "Least violating design, "
        failure = found.space.by_name(at) if (at := self.likeliest_failure) is not None else {}
        shares = []
        for name, row in self.drivers.iterrows():
            at_failure = [cell(failure[name], 4)] if failure else []
            shares.append([name, *(f"{share:.0%}" for share in row), *at_failure])
        header = ["input", *self.drivers, *["at the likeliest failure"] * bool(failure)]
        tables = [
            SummaryTable("Constraints", [verdict_row(self.claims[text]) for text in self.verdicts]),
            SummaryTable("Each uncertain input's share", shares * (len(header) > 1), header),
        ]
        headline = f"{title * bool(rows)}{printable(claim.subject)}: {claim.figures()}"
        return [SummaryTable(headline, rows), *(table for table in tables if table.rows)]
