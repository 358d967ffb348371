"""Reads numbers as programs print them. A number is read whole or refused, and never in part."""

import math
import re

from soakea.files.tables.numerals import bare_number
from soakea.values import checks

COMMENTS = ("#", "%", "!", "//")
_NOT_FINITE = r"[+-]?(?:[sq]?nan[sq]?(?:\(\w*\))?|inf(?:inity)?|1\.#\w+)"
_OVERFLOW = r"\*{1,30}"  # a longer row of stars is a rule across the page
_MEANT_AS_NUMBER = re.compile(
    rf"[+−-]?[.,]?\d[\d.,'’_]*(?:[edq][+−-]?\d+|[+-]\d{{3}})?[^\W\d]*;?|{_NOT_FINITE}|{_OVERFLOW}",
    re.IGNORECASE,
)

# Text before or after a captured number which shows that the number goes on. The doubtful kinds may
# also be a unit or a separator, so they are allowed if the user's regex matches them itself.
_BEFORE = r"(?:\d\.?|(?<!\.)\.|(?<!-)[−-]|[\d.][edq]\+?)\Z"
_BEFORE_SIGN = r"[\d.][edq]\Z"
_DOUBTFUL_BEFORE = r"\d[,'’_\u00a0\u202f]\Z"
_AFTER = r"\.?\d|\.?[edq][+−-]?\d|[+-]\d{3}(?![\d.])|\.?#[a-z]"
_DOUBTFUL_AFTER = r"\.?[^\W\d_]|[,'’_\u00a0\u202f]\d"


def read_number(text: str) -> float:
    """The value of a bare number with a decimal point.

    Commas and currency signs are refused, because in a program's output they point to a mistake.
    """
    text = text.strip().rstrip(",;")
    shown, number = repr(text[:40]), bare_number(text)
    if number is not None and math.isfinite(number):
        return number
    if number is not None or re.fullmatch(_NOT_FINITE, text, re.IGNORECASE):
        raise ValueError(f"{shown} is not a finite number")
    if re.fullmatch(_OVERFLOW, text):
        raise ValueError(f"{shown} stands for a number that overflowed its field")
    hint = "; it needs a decimal point and no commas" if re.search(r"\d,\d", text) else ""
    raise ValueError(f"{shown} is not a number{hint}")


def is_meant_as_number(word: str) -> bool:
    """Whether a word looks like a number, even one that is refused, such as NaN or 1,5."""
    return bool(_MEANT_AS_NUMBER.fullmatch(word))


def last_lone_number(text: str) -> float:
    """The number on the last line that holds only a number.

    If that one cannot be read, it is an error. An earlier number never takes its place.
    """
    for line in reversed(text.split("\n")):
        if is_meant_as_number(line.strip()):
            return read_number(line)
    raise ValueError("no line holds only a number")


def captured_number(match: re.Match[str]) -> float:
    """The number in a regex's group or whole match. A piece of a longer number is refused."""
    group = match.re.groups
    captured = match[group] or ""
    number = read_number(captured)
    start = match.end(group) - len(captured.lstrip())
    end = match.start(group) + len(captured.rstrip())
    before, after = match.string[max(start - 20, 0) : start], match.string[end : end + 20]
    leads = _BEFORE_SIGN if match.string[start] in "+-−" else _BEFORE
    leads += f"|{_DOUBTFUL_BEFORE}" * (start == match.start())
    follows = _AFTER + f"|{_DOUBTFUL_AFTER}" * (end == match.end())
    if re.search(leads, before, re.IGNORECASE) or re.match(follows, after, re.IGNORECASE):
        head, rest = re.split(r"[ \t\n=:]", before)[-1], re.split(r"[ \t\n]", after)[0]
        word = head + captured.strip() + rest
        raise ValueError(f"the regex takes only {captured.strip()!r} out of {word!r}")
    return number


def rows_of_numbers(text: str) -> list[list[float]]:
    """The rows of a file without a header. Only comments and empty lines are skipped."""
    lines = [
        (number, line.strip().strip("[]"))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith(COMMENTS)
    ]
    words = [word for _, line in lines for word in re.split(r"[\s;]+", line)]
    has_commas = any(re.search(r"\d,\d", word) for word in words)
    are_separators = any("." in word or word.count(",") > 1 for word in words)
    has_semicolons = any(";" in line.rstrip(";") for _, line in lines)
    if has_commas and (not are_separators or has_semicolons):
        raise ValueError("its commas may be decimal marks or separators; write decimal points")
    rows = []
    for number, line in lines:
        with checks.located(f"line {number}"):
            cells = re.split(r"\s*[,;]\s*|\s+", line.strip().rstrip(",;"))
            rows.append(list(map(read_number, cells)))
    if not rows:
        raise ValueError("it holds no numbers")
    return rows
