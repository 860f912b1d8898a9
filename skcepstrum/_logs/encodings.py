"""Finding the encoding of a text file."""

import codecs
import re
from pathlib import Path

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")


def find_encoding(path: Path, encoding: str | None, notes: list[str]) -> str:
    """Return an encoding in which the whole file is text. A byte-order mark overrules the user."""
    with path.open("rb") as file:
        start = file.read(4)
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark))
    declared = next(marked, encoding)
    try:
        _check_text(path, declared or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        if declared:
            raise ValueError(f"The file is not valid in encoding={declared!r}: {error}.") from None
        _check_text(path, "latin-1")
        _check_western(path, notes)
        return "cp1252"
    return declared or "utf-8"


def _check_text(path: Path, encoding: str) -> None:
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(file, 1):
            if "\0" in line:
                raise ValueError(
                    f"Line {number} holds NUL bytes: the file is binary, compressed or damaged. "
                    "If it is UTF-16 without a byte-order mark, pass encoding='utf-16-le'."
                )


def _check_western(path: Path, notes: list[str]) -> None:
    """Refuse what does not look like cp1252, and note what might as well be cp1250."""
    doubt = None
    for run, number in _foreign_runs(path).items():
        text = run.decode("cp1252", "replace")
        # Western accents come one or two at a time, and do not happen to be valid UTF-8.
        if len(run) > 2 or "\ufffd" in text or run.decode("utf-8", "ignore"):
            raise ValueError(
                f"The file is not all UTF-8, and {run[:20]!r} on line {number} does not look like "
                "Western European text; name its code page, such as encoding='cp1251' or 'gbk'."
            )
        if doubt is None and text != run.decode("cp1250", "replace"):
            doubt = f"{text!r} on line {number}"
    if doubt:
        notes.append(f"Assumed encoding='cp1252', which gives {doubt}; pass it or another.")


def _foreign_runs(path: Path) -> dict[bytes, int]:
    """Map each run of bytes beyond ASCII to the first line that holds it."""
    runs: dict[bytes, int] = {}
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.isascii():
                for run in _NOT_ASCII.findall(line):
                    runs.setdefault(run, number)
    return runs
