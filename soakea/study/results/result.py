"""What a study found."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from soakea.claims.cautions import further_cautions, message_cautions
from soakea.claims.convergence import reach_of_convergence
from soakea.claims.findings import Findings, kept_folder
from soakea.claims.notes import find_baseline, on_a_standstill, on_the_baseline
from soakea.claims.remarks import Remark, by_code
from soakea.claims.reuse import require_current, reuse_notes
from soakea.claims.review import RunReview
from soakea.claims.shared_seeds import on_paired_runs
from soakea.claims.study_model import StudyModel
from soakea.metamodels.collection import MAX_RESPONSES
from soakea.metamodels.metamodel import Metamodel
from soakea.problem.outputs import as_number, flat
from soakea.problem.space import Inputs
from soakea.problem.trial import BOOKKEEPING, FOLDER, STANDING, Trial, copied
from soakea.strategies.lead import decisions
from soakea.study.results.summary import SummaryTable, as_html, as_text
from soakea.study.results.synopsis import footer, sections

if TYPE_CHECKING:
    import pandas as pd

    from soakea.study.results.explanation import Explanation


class Result(Findings):
    """The answer of a study, and how it was reached. Print it for a summary.

    `minimize`, `maximize`, `calibrate`, `Study.result` and `load_result` return one.

    Attributes:
        x: The best inputs: an array, or a dict if the variables are named. None if no run worked.
            With several objectives, the Pareto set's nearest point to the best of each.
        fun: The objective there, or an array of several. Under noise, the mean of fresh runs.
        interval: Under noise or uncertain inputs, the (low, high) confidence interval of `fun`;
            otherwise None.
        outputs: All outputs there; under noise, their means.
        constraints: Whether each constraint on the outputs holds there; under noise, for the mean.
        verdicts: A `ConstraintCheck` for each, with its `verdict`, `value` and `interval`.
        claims: A `Claim` with the evidence on each objective, constraint and calibrated parameter,
            and on "convergence" if it has converged.
        pareto: With several objectives, the trials that no other feasible one dominates.
        pareto_claims: For each of those, the `claims` on its objectives and constraints.
        folder: Where a program or an FMU left the files of that run, if they are there; or None.
        nfev: The number of simulator calls, failures included.
        cost: The cost of those calls, in runs at the highest fidelity.
        baseline: The trial of `x0`, or of its best point; under noise, with its mean outputs.
        lead: Which kind of step the default strategy chose to lead with, "evolution" or "local".
            It is None where it had no such choice, or has not made it yet.
        notes: Sentences on how the answer differs from the baseline, why each kind of step led,
            how far a claim of convergence reaches, and which stored runs do not count in full.
            Each has a `code`.
        success: Whether there is an answer that meets the constraints, from a run that was not
            abandoned, and that the present simulator has given.
        stop: What ended the run: "budget", "converged", "stalled", "selected", "target",
            "time_limit", "callback", "exhausted", "accuracy", "strategy", "failures" or
            "unavailable"; "open" if nothing has.
        message: The reason for the stop in words, with any doubts about the answer.
        trials: Every `Trial`.
        residuals: For a calibration, simulated minus measured, in sigmas and without the gaps.
        x_interval: For a calibration, each variable's (low, high), as an array (d, 2) or a dict
            like `x`. It is infinite where the data say nothing, and NaN for a discrete variable.
        x_correlation: The correlations (d, d) of those estimates.
        undetermined: The names of the variables whose interval is wider than their range.
        variables: The variables by name.
        seed: The seed, also where it was drawn at random.

    Example:
        >>> import soakea
        >>> def desk(staff):
        ...     return {"cost": 10 * staff, "wait": 12 / staff}
        >>> staff = {"staff": soakea.Integer(1, 4)}
        >>> result = soakea.minimize(
        ...     desk, staff, objective="cost", constraints=["wait <= 5"], seed=0
        ... )
        >>> result.x, result.fun, result.stop
        ({'staff': 3}, 30.0, 'exhausted')
        >>> result.verdicts["wait <= 5"].verdict
        'met'
        >>> result.to_frame()["wait"].max().item()
        12.0
        >>> result.model_of("wait").predict(result.x).round().tolist()
        [4.0]
    """

    def _find_answer(self, checked: bool) -> None:
        """Also take the notes. Those on the lead come from a strategy, which claims do not know."""
        super()._find_answer(checked)
        trials, problem, made = self.trials, self.problem, decisions(self.trials)
        baseline = find_baseline(trials, problem)
        self.baseline, self.lead = baseline and baseline.trial, made[0].leader if made else None
        self.notes = [
            *on_the_baseline(baseline, self.answer, trials, problem),
            *(on_paired_runs(self.answer.trial, trials, problem) if self.answer else ()),
            *(Remark("lead", str(decision)) for decision in made),
            *on_a_standstill(trials, problem, self.stop),
            *reuse_notes(trials, self.intake),
        ]
        if problem.inherited:
            said = f"The first {problem.inherited:,} runs were made for another goal"
            self.notes.append(Remark("judged_again", f"{said}, and are judged by the present one."))
        if self.answer and self.stop == "converged":
            claim, note = reach_of_convergence(self.answer.trial, self.models)
            self.claims.setdefault(claim.subject, claim)
            self.notes.append(note)

    def __repr__(self) -> str:
        shown = ("x", "fun", "nfev", "success", "message")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __str__(self) -> str:
        return as_text(self.sections, footer(self.review, self.further_cautions))

    def _repr_html_(self) -> str:
        return as_html(self.sections, footer(self.review, self.further_cautions))

    @property
    def sections(self) -> list[SummaryTable]:
        """The tables of the printed summary."""
        return sections(self.review)

    @property
    def further_cautions(self) -> list[Remark]:
        """The cautions that `message` does not already give."""
        return further_cautions(self.review)

    @cached_property
    def drivers(self) -> pd.DataFrame | None:
        """Each uncertain input's share of each output's variance and of each chance; or None."""
        return None

    @property
    def likeliest_failure(self) -> Inputs:
        """With uncertain inputs, the likeliest inputs on the rare side of a `prob`; or None."""
        return None

    @cached_property
    def review(self) -> RunReview:
        return RunReview(self)

    @property
    def contenders(self) -> list[Inputs]:
        """The inputs of each alternative that is not ruled out, the answer first.

        Others can be among them only after a noisy search for one objective in a finite set.
        """
        if not (rivals := self.rivals):
            return [] if self.x is None else [copied(self.x)]
        return list(map(self._space.as_inputs, self._space.keys(rivals.points[rivals.is_open])))

    @property
    def cautions(self) -> list[Remark]:
        """What to know before acting on the answer, in sentences that each have a `code`."""
        return [*message_cautions(self.review), *self.further_cautions]

    @property
    def codes(self) -> dict[str, str]:
        """The cautions and notes by their stable codes, as in `"on_bound" in result.codes`."""
        return by_code([*self.cautions, *self.notes])

    def explain(
        self,
        member: Trial | int | None = None,
        *,
        objective: str | None = None,
        x0: Any = None,
        tolerance: float | None = None,
    ) -> Explanation:
        """Explain the answer from the models of its runs. No simulator is called.

        Args:
            member: The trial of `pareto` to explain, or its place there; by default the
                compromise. Its other objectives count as limits.
            objective: Which of several objectives the gains are of; by default the first.
            x0: The design with which the answer is compared; by default the run's own `x0`.
            tolerance: The loss that counts as nearly as good. By default it is the run's own
                `tolerance`, or else about 1% of the objective.

        Returns:
            An `Explanation`.

        Raises:
            ValueError: If fewer than two distinct points worked, or an argument does not fit.

        Example:
            >>> import soakea
            >>> def desk(staff):
            ...     return {"cost": 10 * staff, "wait": 12 / staff}
            >>> goal = {"objective": "cost", "constraints": ["wait <= 5"]}
            >>> result = soakea.minimize(desk, {"staff": soakea.Integer(1, 4)}, **goal)
            >>> result.explain().alternatives["lost_on"].to_dict()
            {'staff = 2': 'wait <= 5', 'staff = 4': 'cost'}
        """
        from soakea.study.results.explanation import Explanation

        return Explanation(self.review, member, objective, x0, tolerance)

    def hypervolume(self, reference: Sequence[float]) -> float:
        """Measure the Pareto front of a multi-objective run by the volume that it dominates.

        Args:
            reference: The worst value of each objective that counts.

        Returns:
            The hypervolume, or 0 if the Pareto set is empty.

        Raises:
            ValueError: Unless there are several objectives, and one value for each.

        Example:
            >>> import soakea
            >>> study = soakea.Study([(0, 1)], objective=["cost", "wait"])
            >>> cheap = study.add([0.2], {"cost": 1, "wait": 2})
            >>> quick = study.add([0.8], {"cost": 2, "wait": 1})
            >>> study.result().hypervolume([3, 3])
            3.0
        """
        from pymoo.indicators.hv import HV

        if np.shape(reference) != self._goal.signs.shape or len(reference) < 2:
            raise ValueError("the reference needs one value for each of several objectives")
        measure = HV(ref_point=self._goal.signs * reference)
        return float(measure(self._goal.losses(self.pareto))) if self.pareto else 0.0

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the trials.

        Returns:
            A data frame with a row for each trial. Its columns are the inputs, the outputs, and
            then `status`, `reason`, `origin`, `seed` and `seconds`; for a program or an FMU, also
            `folder`; and `standing` if some stored runs do not count in full.
        """
        import pandas as pd

        keys = [self._space.as_key(trial.x) for trial in self.trials]
        frame = pd.DataFrame(keys, columns=list(self._space.variables))
        for place, (name, variable) in enumerate(self._space.variables.items()):
            if None in variable.extremes():  # pandas would turn this label into NaN
                frame[name] = pd.Series([key[place] for key in keys], dtype=object)
        outputs = dict.fromkeys(name for trial in self.trials for name in flat(trial.outputs))
        columns = [(name, [t.outputs.get(name) for t in self.trials]) for name in outputs]
        for name in BOOKKEEPING:
            columns.append((name, [getattr(trial, name) for trial in self.trials]))
        if any(trial.folder for trial in self.trials):
            columns.append((FOLDER, list(map(kept_folder, self.trials))))
        if any(trial.standing != "counts" for trial in self.trials):
            columns.append((STANDING, [trial.standing for trial in self.trials]))
        for name, values in columns:
            while name in frame:
                name += "_"
            frame[name] = list(map(as_number, values))
        return frame.rename_axis("trial_" if "trial" in frame else "trial")

    @property
    def model(self) -> Metamodel | None:
        """The surrogate model of the (first) objective; None without two distinct points."""
        return self.model_of(self._goal.needed[0])

    @property
    def study_model(self) -> StudyModel:
        """The models of all outputs that are one number in every run, the goal's first."""
        if self.model is None:
            raise ValueError("too few distinct points have worked for a model")
        require_current(self.answer)
        names = dict.fromkeys([*self._goal.needed, *self.models.numbers])
        models = filter(None, map(self.model_of, list(names)[:MAX_RESPONSES]))
        return StudyModel(models, self._goal, self._space.constraints)

    def model_of(self, output: str) -> Metamodel | None:
        """Get a surrogate model of any numeric output. It is fitted when it is first asked for.

        Args:
            output: The output's name.

        Returns:
            A `Metamodel`, or None unless the output is a number at two distinct points.

        Raises:
            ValueError: If the runs that worked have no such output.
        """
        return self.models.of(output)
