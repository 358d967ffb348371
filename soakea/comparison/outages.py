"""Giving a search its whole budget, and keeping an outage out of its result.

A search tells an outage from a failing region by itself, but only in the middle of its run. At its
start it has no call that worked to go by, and at its end no budget. A comparison makes those
*controls* for it, outside the budget, with a call that has worked in any run of the study.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from soakea.comparison.cases import Case
from soakea.comparison.store import Control, settled
from soakea.problem.trial import EARLIER, Trial, is_charged
from soakea.study.outages import control_for, failing_streak
from soakea.study.results.result import Result
from soakea.study.storage.journal import Journal

_FALSE_ALARM = 1e-6  # the chance that all tries of a control fail, at the run's rate of failures
_MAX_TRIES = 30


class Outage(RuntimeError):
    """The simulator is down, so a run cannot be judged."""


@dataclass(frozen=True)
class Calls:
    """The calls of one search, or of one stage of a scoring.

    Attributes:
        arguments: Those of `minimize`.
        control: A call of this study that has worked, if any is known.
    """

    case: Case
    arguments: Mapping[str, Any]
    journal: Path | None
    control: Control | None

    def make(self) -> Result:
        """Make those that the journal lacks, or raise `Outage`."""
        result, is_spoilt = self._search(self._rewind(), self.control)
        if is_spoilt:
            self._rewind(wholly=True)
            result, _ = self._search(True, self.control or control_among(result.trials, self.case))
        worked = control_among(result.trials, self.case)
        if result.stop == "unavailable" or (result.stop == "failures" and worked):
            raise Outage(result.message)
        if failing_streak(result.trials):
            self._require_up(worked or self.control)
        return result

    def failed_in_outage(self, failed: Control) -> bool:
        """Whether a call that failed while no control was known works now."""
        if self._failures(failed):
            self._require_up(self.control)
            return False
        self._rewind(wholly=True)
        return True

    def _search(self, has_begun: bool, control: Control | None) -> tuple[Result, bool]:
        """Unless it `has_begun`, it stops and says so if it began in an outage that has ended."""
        first, is_spoilt = list[Trial](), False

        def began_in_outage(trial: Trial) -> bool:
            nonlocal has_begun, is_spoilt
            if has_begun:
                return False
            first.append(trial)
            has_begun = trial.status == "ok" or control is not None
            if trial.status != "ok":
                is_spoilt = self._require_up(control)
            elif len(first) > 1:
                is_spoilt = not self._failures(call_of(first[0], self.case))
            return is_spoilt

        # Until some call of the study has worked, a misnamed output ends the run at once.
        patience = math.inf if control else self.arguments["budget"] + 1
        own = {"journal": self.journal, "callback": began_in_outage, "patience": patience}
        return self.case.run({**self.arguments, **own}, self._jobs), is_spoilt

    def _require_up(self, control: Control | None) -> bool:
        """Returns whether the control had to be tried more than once."""
        failures = self._failures(control) if control else []
        if control and len(failures) == control.tries:
            raise Outage(
                f"the simulator seems to be down: a call that had worked now fails "
                f"({failures[-1].reason}); a resume makes the spoilt calls again"
            )
        return bool(failures)

    def _failures(self, control: Control) -> list[Trial]:
        """Make a call until it works, or its tries are used up."""
        arguments = {
            **{key: self.case.settings[key] for key in ("objective", "constraints")},
            "controls": [(control.x, control.seed)] * control.tries,
            "callback": lambda trial: trial.status == "ok",
        }
        arguments |= {"budget": control.tries, "noisy": self.case.noisy, "strategy": "direct"}
        result = self.case.run(arguments | {"patience": math.inf}, self._jobs)
        if result.stop == "unavailable":
            raise Outage(result.message)
        return [trial for trial in result.trials if trial.status not in ("ok", "pending")]

    @property
    def _jobs(self) -> Path | None:
        return self.journal and self.journal.with_suffix("")

    def _rewind(self, wholly: bool = False) -> bool:
        """Take back the failures at the journal's end, or all calls; and say if any are left."""
        if not (self.journal and self.journal.exists()):
            return False
        with closing(Journal(self.journal, self.case.goal.space)) as journal:
            trials = journal.found.trials if journal.found else []
            kept = [t for t in trials if t.origin == EARLIER] if wholly else settled(trials)
            if len(kept) < len(trials):
                journal.rewind(len(kept))
        return any(is_charged(trial) and trial.status != "pending" for trial in kept)


def control_among(trials: Sequence[Trial], case: Case) -> Control | None:
    """The latest that worked, with tries enough for the failures before it to be chance."""
    if not (worked := control_for(trials)):
        return None
    before = [trial for trial in trials[: worked.number + 1] if is_charged(trial)]
    rate = (sum(trial.status != "ok" for trial in before) + 1) / (len(before) + 2)
    tries = min(math.ceil(math.log(_FALSE_ALARM, rate)), _MAX_TRIES)
    return call_of(worked, case).model_copy(update={"tries": tries})


def call_of(trial: Trial, case: Case) -> Control:
    return Control(x=case.goal.space.by_name(trial.x), seed=trial.seed)
