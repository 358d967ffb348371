"""What made a run, and the one step that compares it with what would make it now."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from soakea.problem.fingerprints import differ, of_code

Mark = float | str | None  # a number as it is, and anything else as its digests
_FROM_A_FILE = re.compile(r"(.*\.py):\w+ \(checksum \w+\)", re.IGNORECASE)
_MAX_NAMED = 3  # files or arguments in a reason


@dataclass(frozen=True)
class Provenance:
    """All but its inputs that can change the result of a call. None stands for unknown.

    A search and the constraint functions have one too. The fields are a stored format.

    Attributes:
        name: The simulator's own, with a registered one's options.
        fingerprint: Of the function and its `args`. Release 0.2 stored only this and the name.
        function: A fuller fingerprint without `args`, and the same as seen from its own folder.
        code: By name, the digests of the user's modules that it imports, and of the definitions
            that a fingerprint passes over.
        script: The digest of the running script and its imports, if it holds some of that code.
        arguments: Its `args` by name, and the inputs that have since been dropped.
        defaults: Those of its other parameters.
        timeout: In seconds, or 0 if there was none.
        is_outdated: Whether the source of an earlier run marked it as made by an older simulator.
    """

    name: str | None = None
    fingerprint: str | None = None
    function: tuple[str, ...] = ()
    code: Mapping[str, str] = field(default_factory=dict, hash=False)
    script: str | None = None
    arguments: Mapping[str, Mark] = field(default_factory=dict, hash=False)
    defaults: Mapping[str, Mark] = field(default_factory=dict, hash=False)
    timeout: float | None = None
    is_outdated: bool = False

    def record(self) -> dict[str, Any]:
        """As JSON data."""
        known = {name: v for name, v in vars(self).items() if v != getattr(UNKNOWN, name)}
        return known | ({"function": list(self.function)} if self.function else {})

    @classmethod
    def recorded(cls, record: Mapping[str, Any]) -> Self:
        known = {each.name: record[each.name] for each in fields(cls) if each.name in record}
        known["function"] = tuple(record.get("function", ()))
        return cls(**known)

    @property
    def plain_name(self) -> str | None:
        """None for a name that only repeats a study file, whose paths and comments are in it."""
        is_a_table = (self.fingerprint or "").startswith("files:")
        return None if is_a_table or _FROM_A_FILE.match(self.name or "") else self.name

    def holds(self, name: str) -> list[Mark]:
        """The value that a parameter had, in a list that is empty if that is not known."""
        return [given[name] for given in (self.arguments, self.defaults) if name in given][:1]

    def waits_longer(self, other: "Provenance") -> bool:
        if self.timeout is None or other.timeout is None:
            return False
        return (self.timeout or math.inf) > (other.timeout or math.inf)


UNKNOWN = Provenance()


class Provenances(NamedTuple):
    """Of the parts of a study that hold code. The names are a stored format."""

    simulator: Provenance = UNKNOWN
    search: Provenance = UNKNOWN
    constraints: Provenance = UNKNOWN

    def record(self) -> dict[str, Any]:
        """As JSON data. Release 0.2 wrote only the fingerprints."""
        parts = self._asdict().items()
        return {
            "fingerprints": {part: each.fingerprint for part, each in parts if each.fingerprint},
            "provenance": {part: each.record() for part, each in parts},
        }

    @classmethod
    def recorded(cls, record: Mapping[str, Any]) -> Self:
        known = {part: {"fingerprint": f} for part, f in record.get("fingerprints", {}).items()}
        known |= record.get("provenance", {})
        return cls(*(Provenance.recorded(known.get(part, {})) for part in cls._fields))


class Discrepancy(NamedTuple):
    """Why a stored run may differ from one made now.

    Attributes:
        is_certain: False if the difference may be no more than a counter, a switch or a wrapper.
        is_of_data: Whether the code itself is the same.
    """

    reason: str
    is_certain: bool = True
    is_of_data: bool = False


def change_between(was: Provenance, now: Provenance) -> Discrepancy | None:
    """The first difference that can change a result. What either side does not know is none."""
    if was.is_outdated:
        return Discrepancy("their source marks them as made by an older simulator")
    is_detailed = bool(was.function and now.function)
    shared = [name for name in was.code if differ(was.code[name], now.code.get(name))]
    if files := [name for name in shared if was.code[name].startswith("files:")]:
        return Discrepancy(f"{_listed(files)} {'were' if files[1:] else 'was'} edited")
    given = {**was.arguments, **(now.arguments if is_detailed else {})}
    if other := [name for name in given if not _are_alike(was.holds(name), now.holds(name))]:
        return Discrepancy(f"they were made with another value of {_listed(other)}")
    if is_detailed:
        return _change_of_function(was, now, shared)
    if differ(of_code(was.fingerprint), of_code(now.fingerprint)):
        return Discrepancy("the code has changed", is_certain=False)
    if _are_two(was.name, now.name):
        file = _FROM_A_FILE.match(was.name or "")
        reason = f"{file[1]} has changed" if file else f"they came from {was.name}"
        return Discrepancy(reason, is_certain=False)
    return _of_data(is_certain=False) if differ(was.fingerprint, now.fingerprint) else None


def completed(was: Provenance, now: Provenance) -> Provenance:
    """A run of which little is known takes on the first full provenance that agrees with it."""
    return was if was.function or change_between(was, now) else now


def _change_of_function(
    was: Provenance, now: Provenance, definitions: list[str]
) -> Discrepancy | None:
    """An unedited script that hands over another function may merely have wrapped the first."""
    is_same_script = was.script is not None and was.script == now.script
    if _are_two(was.plain_name, now.plain_name):
        return Discrepancy(f"they came from {was.name}")
    if definitions or differ(of_code(was.function[0]), of_code(now.function[0])):
        is_program = was.function[0].startswith("files:")
        what = "the simulator's files or settings have" if is_program else "the code has"
        return Discrepancy(f"{what} changed", is_certain=is_program or not is_same_script)
    if all(map(differ, was.function, now.function)):
        return _of_data(is_certain=_are_two(was.script, now.script))
    return None


def _of_data(is_certain: bool) -> Discrepancy:
    return Discrepancy("data that the code uses have changed", is_certain, is_of_data=True)


def is_alike(first: Mark, second: Mark) -> bool:
    """Digests come in pairs, as written and as seen from the code's folder. Either may agree."""
    if isinstance(first, str) and isinstance(second, str):
        return not all(map(differ, first.split(), second.split()))
    return first == second


def _are_alike(first: list[Mark], second: list[Mark]) -> bool:
    return bool(first and second) and is_alike(first[0], second[0])


def _are_two(first: str | None, second: str | None) -> bool:
    return len({first, second} - {None}) > 1


def _listed(names: list[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(sorted(names)[:_MAX_NAMED]) + f" and {more} more" * (more > 0)
