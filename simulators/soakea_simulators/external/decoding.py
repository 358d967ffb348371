"""The text that programs read and write, whose encoding nobody states."""

import re
from pathlib import Path

_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def encoding_of(content: bytes) -> str:
    """An encoding in which the text, with its byte-order mark, gives the same bytes again."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def plain_text(content: bytes) -> str:
    """Text to search, with plain newlines. A stray byte in a log must not cost a paid run."""
    text = _COLOURS.sub("", content.decode(encoding_of(content), "replace"))
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def tail(path: Path, limit: int) -> str:
    """The text in the last `limit` bytes of a file; "..." marks a line that is cut."""
    skipped = max(path.stat().st_size - limit, 0) // 4 * 4  # at a character of UTF-16 or UTF-32
    with path.open("rb") as file:
        file.seek(skipped)
        content = file.read(limit + 3)
    if skipped and encoding_of(content) == "cp1252":  # perhaps the rest of a character of UTF-8
        content = content.lstrip(bytes(range(0x80, 0xC0)))
    return "..." * bool(skipped) + plain_text(content)
