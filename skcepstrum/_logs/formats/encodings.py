"""Finding the encoding of a text file."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from ..limits import MAX_LINE_LENGTH
from ..reading import Reading

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_ENOUGH_RUNS = 128**2 + 128  # More than there are of one or two bytes, so one is refused.


def find_encoding(path: Path, reading: Reading) -> str:
    """Return an encoding in which the whole file is text. A byte-order mark overrules the user."""
    with path.open("rb") as file:
        start = file.read(4)
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark))
    if declared := next(marked, reading.encoding):
        try:
            _check_text(path, declared)
        except LookupError:
            raise ValueError(f"encoding={declared!r} is not a known text encoding.") from None
        except UnicodeError as error:
            raise ValueError(f"The file is not valid in encoding={declared!r}: {error}.") from None
        if declared == reading.encoding:
            reading.found["encoding"] = declared
        return declared

    for encoding in filter(None, ["utf-8", reading.habits.get("encoding")]):
        if (b"\0" in start) == (b"\0" in "a".encode(encoding)):  # As UTF-16 is, and no other.
            with suppress(UnicodeError):
                _check_text(path, encoding)
                return encoding
    _check_text(path, "latin-1")
    _check_western(path, reading.notes)
    return "cp1252"


def _check_text(path: Path, encoding: str) -> None:
    """Refuse a file that is not text, or whose lines are too long to be read one by one."""
    number = 1
    with path.open(encoding=encoding) as file:
        while block := file.read(MAX_LINE_LENGTH // 2):
            block += file.readline(MAX_LINE_LENGTH + 1)
            if "\0" in block:
                place = block.index("\0")
                number += block.count("\n", 0, place)
                order = "le" if place % 2 else "be"
                mend = f"If it is UTF-16, pass encoding='utf-16-{order}'."
                raise ValueError(
                    f"Line {number} holds NUL bytes: the file is binary or damaged. "
                    + (mend if number == 1 else "Remove them, or export it again.")
                )
            last = block.rfind("\n", 0, -1) + 1
            if len(block) - last > MAX_LINE_LENGTH:
                number += block.count("\n", 0, last)
                raise ValueError(
                    f"Line {number} is longer than the limit of {MAX_LINE_LENGTH:,} characters; "
                    "a log has a line for each time."
                )
            number += block.count("\n")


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
    with path.open(encoding="latin-1") as file:
        for number, line in enumerate(file, 1):
            if not line.isascii():
                for run in _NOT_ASCII.findall(line.encode("latin-1")):
                    runs.setdefault(run, number)
                if len(runs) > _ENOUGH_RUNS:
                    break
    return runs
