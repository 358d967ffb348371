"""Works out what entries would change in a study. All checks come before anything is written."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from soakea.files.tables.sheet import folded
from soakea.problem.definition import Problem
from soakea.problem.known_designs import why_forbidden
from soakea.problem.space import Key
from soakea.problem.trial import EARLIER, Outcome, Trial
from soakea.study.laboratory.entries import REPEAT, Entry, Kind, state_of
from soakea.study.laboratory.plausibility import PERCENTAGES, on_one_scale, unusual_results
from soakea.study.laboratory.printed import Printed, is_rounded_like, is_rounded_setting, is_same
from soakea.study.laboratory.sheet import LABEL, label_of
from soakea.study.rounded_totals import with_totals_kept
from soakea.study.warm_start import within_reach
from soakea.values import checks
from soakea.values.display import cell

# A result needs so many digits to be taken for a rounded form of the result told before.
_TELLING_DIGITS = 3
_MAX_LISTED = 10  # the most disagreements in one message
_SHOWN = (7, 12, 17)  # messages use the fewest of these digits that show a difference


class Disagreement(ValueError):
    """Entries differ from what was told before, and only their author knows which is right."""


class Change(NamedTuple):
    """One change to a study. `old` is the trial before the change, or None for an added run."""

    kind: Kind
    old: Trial | None
    key: Key
    outcome: Outcome
    remark: str


@dataclass
class Reconciliation:
    """The result of comparing entries with the trials.

    Attributes:
        known: How many entries had been told before.
        untold: The places of the entries that hold something which cannot be recorded as it is.
        unusual: Messages about results that look like typing mistakes.
    """

    changes: list[Change] = field(default_factory=list)
    known: int = 0
    untold: list[str] = field(default_factory=list)
    unusual: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def reconcile(
    entries: Sequence[Entry], trials: Sequence[Trial], problem: Problem, correct: bool = False
) -> Reconciliation:
    """Compare the entries with the trials.

    With `correct`, an entry may replace what was told before, unless the run has changed since the
    entry's author saw it.
    """
    scaled, notes = [], list[str]()
    for entry in entries:
        with checks.located(entry.place):
            own, said = on_one_scale(entry, trials)
        scaled.append(own)
        notes = notes or said
    if not notes and any(entry.percentages for entry in scaled):
        notes = ["percentages are read as fractions, so 50% is 0.5"]
    found = _Reconciler(scaled, trials, problem, correct).reconciled()
    found.notes[:0], found.unusual = notes, list(unusual_results(scaled, trials))
    return found


def labelled_trial(label: str, trials: Sequence[Trial]) -> Trial:
    """The trial that has this label."""
    number = int(match[1]) if (match := LABEL.fullmatch(label)) else len(trials)
    if number >= len(trials) or folded(label_of(trials[number])) != folded(label):
        raise ValueError(
            f"{label} is no run of this study: the sheet is from another study, or the label was "
            "edited. A run that nobody asked for has no label"
        )
    return trials[number]


class _Reconciler:
    """Matches each entry with a trial, and then works out what the entry changes."""

    def __init__(
        self, entries: Sequence[Entry], trials: Sequence[Trial], problem: Problem, correct: bool
    ) -> None:
        self._entries, self._trials, self._may_correct = entries, trials, correct
        self._space, self._goal, self._noisy = problem.space, problem.goal, problem.noisy
        self._found, self._disagreements = Reconciliation(), list[str]()
        self._keys = [self._space.as_key(trial.x) for trial in trials]
        self._is_labelled = any(LABEL.fullmatch(entry.label) for entry in entries)
        self._doubts: list[str] = []
        self._rounded: dict[str, list[Printed]] = defaultdict(list)

    def reconciled(self) -> Reconciliation:
        entries, matches = self._entries, self._by_label()
        for index, trial in matches.items():
            self._note_rounding(entries[index], trial)
        self._by_settings(matches)
        first: dict[int, Entry] = {}
        for index, entry in enumerate(entries):
            match = matches.get(index)
            twin = first.setdefault(match.number, entry) if match else entry
            with checks.located(entry.place):
                if twin is entry:
                    self._take(entry, match)
                elif _content(twin) != _content(entry):
                    raise ValueError(
                        f"{entry.label} is also in {twin.place.rpartition(': ')[2]}, with other "
                        f"values; for one more run, write {REPEAT!r} in place of the label"
                    )
        self._found.notes += self._doubts[:1]
        if found := self._disagreements:
            more = [f"and {len(found) - _MAX_LISTED} more"] * (len(found) > _MAX_LISTED)
            raise Disagreement("\n".join([*found[:_MAX_LISTED], *more]))
        return self._found

    def _by_label(self) -> dict[int, Trial]:
        """The trial of each entry that has a label, by the entry's index."""
        matches = {}
        for index, entry in enumerate(self._entries):
            if entry.label not in ("", REPEAT):
                with checks.located(entry.place):
                    matches[index] = labelled_trial(entry.label, self._trials)
        return matches

    def _by_settings(self, matches: dict[int, Trial]) -> None:
        """Add a match for each entry without a label, if a trial has its settings.

        The first choice is a run that was told with the same results, the second is an open run,
        and the third is a run with other results. No trial is matched twice, so replications with
        equal results all count.
        """
        taken = {trial.number for trial in matches.values()}
        alike = {
            index: [trial for trial in self._trials if self._has_settings(entry, trial)]
            for index, entry in enumerate(self._entries)
            if index not in matches
        }
        for fits in (self._was_told, self._is_open, self._is_rival):
            for index, trials in alike.items():
                entry = self._entries[index]
                free = (t for t in trials if t.number not in taken and fits(entry, t))
                if index not in matches and (trial := next(free, None)):
                    matches[index] = trial
                    taken.add(trial.number)
                    self._note_rounding(entry, trial)

    def _was_told(self, entry: Entry, trial: Trial) -> bool:
        may_be = trial.origin == EARLIER or not (self._is_labelled or entry.label)
        is_told = trial.status not in ("pending", "withdrawn")
        return may_be and is_told and not self._other_results(entry, trial, rounded=True)

    def _is_open(self, entry: Entry, trial: Trial) -> bool:
        return trial.status == "pending" and not entry.label

    def _is_rival(self, entry: Entry, trial: Trial) -> bool:
        """Whether the entry should be taken as a conflicting result for this finished trial."""
        is_replication = self._noisy and self._is_labelled and trial.origin != EARLIER
        return trial.status != "pending" and not (entry.label or is_replication)

    def _has_settings(self, entry: Entry, trial: Trial) -> bool:
        return all(
            exact is None or self._may_be(entry, name, exact)
            for name, exact in zip(self._space.variables, self._keys[trial.number], strict=True)
        )

    def _may_be(self, entry: Entry, name: str, exact: Any) -> bool:
        """Whether the entry's setting is the `exact` one, perhaps rounded."""
        shown, variable = entry.printed.get(name), self._space.variables[name]
        return is_same(entry.settings.get(name), exact) or bool(
            shown and is_rounded_setting(shown, exact, variable)
        )

    def _note_rounding(self, entry: Entry, trial: Trial) -> None:
        """Collect the cells that show the trial's settings, to learn how each column is rounded."""
        for name, exact in self._space.by_name(trial.x).items():
            if name in entry.printed and self._may_be(entry, name, exact):
                self._rounded[name].append(entry.printed[name])

    def _key(self, entry: Entry, trial: Trial | None) -> Key:
        """The settings that were really used.

        Someone who changes a mixture makes its shares add up as they are written. So if the exact
        values of the other shares break a constraint, their written values are tried.
        """
        key = self._read_key(entry, trial)
        if trial and key != self._keys[trial.number] and not self._space.allows([key])[0]:
            with suppress(ValueError):
                written = self._read_key(replace(entry, printed={}), trial)
                key = written if self._space.allows([written])[0] else key
        if trial and key == self._keys[trial.number]:
            return key
        [kept] = with_totals_kept([key], self._space)
        if kept != key:
            self._note(entry, "it misses an equality only by rounding, and is taken to keep it")
        return kept

    def _corrects(self, entry: Entry, trial: Trial) -> bool:
        return self._may_correct and entry.seen in ("", state_of(trial))

    def _read_key(self, entry: Entry, trial: Trial | None) -> Key:
        """The entry's settings, with the trial's exact values for those that were not changed."""
        before = self._space.by_name(trial.x) if trial else {}
        used = {name: value for name, value in before.items() if value is not None}
        for name, variable in self._space.variables.items():
            if name in entry.settings and not (name in used and self._is_kept(entry, name, used)):
                with checks.located(f"column {name!r}"):
                    used[name] = variable.locate(entry.settings[name])
            elif name not in used and None in variable.extremes():
                used[name] = None
        conditions = self._space.conditions
        applying = conditions.applying({name: [used.get(name)] for name in conditions.parents})
        for name in self._space.variables:
            if name not in (*used, self._space.fidelity) and applying.get(name, [True])[0]:
                raise ValueError(f"column {name!r}: the setting is missing")
        return within_reach(self._space.checked_key(used), self._space)

    def _is_kept(self, entry: Entry, name: str, before: dict[str, Any]) -> bool:
        """Whether the entry leaves this setting as it was."""
        if is_same(entry.settings[name], before[name]):
            return True
        return self._may_be(entry, name, before[name]) and is_rounded_like(
            entry.printed[name], before[name], self._rounded[name]
        )

    def _take(self, entry: Entry, trial: Trial | None) -> None:
        """Work out the change, the disagreement or the note that one entry leads to."""
        if entry.withdrawn:
            self._withdraw(entry, trial)
            return
        key = self._key(entry, trial)
        is_behind = trial is not None and self._is_behind(entry, trial)
        if trial and is_behind and key == trial.asked:
            key = self._keys[trial.number]
        moved = self._other_settings(key, trial) if trial else []
        so_far = trial.outputs if trial else {}
        known = {*so_far, *entry.outputs} - {*entry.cleared}
        missing = [name for name in self._goal.sources if name not in known]
        rivals = [
            _instead(name, value, so_far[name])
            for name, value in entry.outputs.items()
            if name in so_far and not is_same(value, so_far[name])
        ]
        rivals += moved if is_behind else []
        if trial and trial.status != "pending":
            self._take_again(entry, trial, key, moved)
        elif trial and so_far and (rivals or entry.failure) and not self._is_current(entry, trial):
            self._disagree(entry, trial, rivals or [f"failed in place of {_results(trial)}"])
        elif entry.failure or not missing:
            remark = f"was run with {', '.join(moved)}" if moved else ""
            self._change("told" if trial else "added", entry, trial, key, remark)
            self._note_doubts(entry, key)
        elif trial and (rivals or entry.outputs.keys() - so_far.keys() or entry.cleared):
            self._change("begun", entry, trial, key, f"stays open until it has {missing[0]!r} too")
        elif entry.outputs and not trial:
            remark = f"has no {missing[0]!r}, so it only informs the model of the other results"
            self._change("added", entry, trial, key, remark)
        elif entry.others or moved or not trial:
            self._found.untold.append(entry.place)
            if moved or not trial:
                self._note(entry, f"it is not told until it has a result for {missing[0]!r}")

    def _is_behind(self, entry: Entry, trial: Trial) -> bool:
        """Whether somebody has told other settings for an open run, unknown to this entry."""
        was_moved = trial.status == "pending" and trial.asked is not None
        return was_moved and not self._is_current(entry, trial)

    def _is_current(self, entry: Entry, trial: Trial) -> bool:
        """Whether the entry may replace the results that the run has so far."""
        return entry.seen == state_of(trial) or self._corrects(entry, trial)

    def _disagree(self, entry: Entry, trial: Trial, differences: list[str]) -> None:
        hint = f"; if it is one more run, write {REPEAT!r} as its label" * (not entry.label)
        whose = "it" if entry.place == f"run {trial.number}" else f"run {trial.number}"
        self._disagreements.append(f"{entry.place}: {whose} has {', '.join(differences)}{hint}")

    def _note_doubts(self, entry: Entry, key: Key) -> None:
        """Note each short number that was taken as a rounded setting.

        With so few digits, a person may really have used the value that the cell shows.
        """
        for name, used in zip(self._space.variables, key, strict=True):
            shown = entry.printed.get(name)
            is_short = shown and shown.digits <= _TELLING_DIGITS and isinstance(used, float)
            if shown and is_short and not is_same(shown.value, used):
                self._doubts.append(
                    f"{entry.place}: {name} = {cell(shown.value)} is taken as the {cell(used)} "
                    "that was asked for, rounded; so are any others like it"
                )

    def _withdraw(self, entry: Entry, trial: Trial | None) -> None:
        if trial is None:
            self._note(entry, "no run has these settings, so none is withdrawn")
        elif trial.status == "withdrawn":
            self._found.known += 1
        elif (trial.status == "pending" and not trial.outputs) or self._is_current(entry, trial):
            key, outcome = self._keys[trial.number], Outcome(status="withdrawn")
            self._found.changes.append(Change("withdrawn", trial, key, outcome, ""))
        else:
            said = f"run {trial.number} is withdrawn, but was told with a result"
            self._disagreements.append(f"{entry.place}: {said} ({_results(trial)})")

    def _take_again(self, entry: Entry, trial: Trial, key: Key, moved: list[str]) -> None:
        """Handle an entry for a run that has finished already."""
        has_result, correct = bool(entry.outputs or entry.failure), self._corrects(entry, trial)
        if not has_result and key == trial.asked and not entry.seen:
            return  # the row is from a copy of the blank sheet
        differences = moved + self._other_results(entry, trial, rounded=not correct)
        differences += [f"no {name}" for name in entry.cleared]
        remarks = [
            _instead(name, value, trial.outputs.get(name))
            for name, value in entry.others.items()
            if trial.status == "ok" and not is_same(value, _other(trial, name))
        ]
        if entry.failure and trial.status == "failed" and not trial.outputs:
            is_new = folded(entry.failure) != folded(trial.reason)
            differences += [_instead("reason", entry.failure, trial.reason)] * (is_new and correct)
        if correct and (differences or remarks) and (has_result or trial.status == "ok"):
            self._change("corrected", entry, trial, key, f"has {', '.join(differences + remarks)}")
        elif differences:
            self._disagree(entry, trial, differences)
        else:
            self._found.known += has_result
            if rounded := self._other_results(entry, trial, rounded=False):
                self._note(entry, f"{rounded[0]} is taken for rounding, and not told")
            if remarks:
                self._found.untold.append(entry.place)
                self._note(entry, f"{remarks[0]} is told only as a correction")

    def _other_settings(self, key: Key, trial: Trial) -> list[str]:
        triples = zip(self._space.variables, key, self._keys[trial.number], strict=True)
        return [_instead(name, now, was) for name, now, was in triples if now != was]

    def _other_results(self, entry: Entry, trial: Trial, rounded: bool) -> list[str]:
        """How the entry's results differ from the trial's, in words.

        With `rounded`, a result that is the told result with fewer digits does not differ.
        """
        if trial.status == "withdrawn":
            return ["a result, but was withdrawn"] * bool(entry.outputs or entry.failure)
        if entry.failure:
            return ["failed, but was told with a result"] * (trial.status == "ok")
        if not trial.outputs:
            return ["a result, but was told as failed"] * bool(entry.outputs)
        return [
            _instead(name, value, told)
            for name, value in entry.outputs.items()
            if not is_same(value, told := trial.outputs.get(name))
            and not (rounded and _is_rounded_result(entry.printed.get(name), told))
        ]

    def _change(self, kind: Kind, entry: Entry, trial: Trial | None, key: Key, remark: str) -> None:
        if entry.failure:
            log = "\n".join(f"{name}: {value}" for name, value in entry.others.items())
            outcome = Outcome(status="failed", reason=entry.failure, log=log)
        else:
            derived = {*self._goal.needed, *self._goal.formulas} - {*self._goal.sources}
            kept = {n: v for n, v in trial.outputs.items() if n not in derived} if trial else {}
            outputs = kept | dict(entry.outputs) | dict(entry.others)
            outcome = Outcome.of({n: v for n, v in outputs.items() if n not in entry.cleared}, 0, 0)
            log = PERCENTAGES + "\n".join(entry.percentages)
            outcome = replace(outcome, log=log if entry.percentages else trial.log if trial else "")
            if not outcome.outputs.keys() >= set(self._goal.sources):
                is_asked = trial and trial.origin != EARLIER
                outcome = replace(outcome, status="pending") if is_asked else outcome
        if complaint := why_forbidden(key, self._space):
            self._note(entry, f"{complaint}; the run informs the model, but cannot be the answer")
        if kind == "added" and (twin := self._with_results(entry)):
            self._note(entry, f"it is added, though run {twin.number} has the same results")
        self._found.changes.append(Change(kind, trial, key, outcome, remark))

    def _with_results(self, entry: Entry) -> Trial | None:
        """An added run with the same results, whose settings the entry may mean to correct."""
        added = (t for t in self._trials if t.origin == EARLIER and t.status == "ok")
        return next((t for t in added if not self._other_results(entry, t, rounded=False)), None)

    def _note(self, entry: Entry, note: str) -> None:
        self._found.notes.append(f"{entry.place}: {note}")


def _content(entry: Entry) -> tuple[Any, ...]:
    return entry.settings, entry.outputs, entry.failure, entry.withdrawn


def _results(trial: Trial) -> str:
    return ", ".join(f"{name} = {cell(value)}" for name, value in trial.outputs.items()) or "failed"


def _other(trial: Trial, name: str) -> Any:
    return next((v for own, v in trial.outputs.items() if folded(own) == folded(name)), None)


def _is_rounded_result(shown: Printed | None, told: Any) -> bool:
    if shown is None or not isinstance(told, float):
        return False
    return shown.digits >= _TELLING_DIGITS and shown.rounds(told)


def _instead(name: str, now: Any, was: Any) -> str:
    digits = next((d for d in _SHOWN if cell(now, d) != cell(was, d)), max(_SHOWN))
    return f"{name} = {cell(now, digits)} in place of {cell(was, digits)}"
