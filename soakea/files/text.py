"""Text files, in whatever encoding they were saved."""

import codecs
import warnings
from pathlib import Path

_MARKS = {  # UTF-32's marks begin with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            content = b"" if too_large else file.read(None if path.is_file() else limit + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 10**6:,} MB")
    return content


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The file's text, with plain newlines."""
    content = read_bytes(path, limit)
    encoding = encoding or _encoding(content, path)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        raise ValueError(f"{path} is not {encoding} text ({error}); save it as UTF-8") from None
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    if "\0" in text.rstrip("\0"):
        raise ValueError(f"{path} is not a text file")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError:
        if b"\0" not in head:
            warnings.warn(f"{path} is not UTF-8, and is read as Windows-1252", stacklevel=2)
        return "cp1252"
    return "utf-8"
