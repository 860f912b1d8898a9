"""Compressed files: gzip, bzip2, xz and zip."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

from ..limits import check_unpacked
from ..names import quote_some
from .damage import reporting_damage

_BLOCK = 2**20
_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")


def is_archive(path: Path) -> bool:
    """Tell whether a file is compressed. A workbook is a zip file too, but no archive."""
    start = _start(path)
    if not start.startswith(b"PK\x03\x04"):
        return any(re.match(signature, start) for signature in _OPENERS)
    with reporting_damage("xlsx workbook or zip file"), zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" not in archive.namelist()


def unpack(path: Path, target: Path) -> None:
    """Write the content of a compressed file to ``target``, up to the limit of size."""
    with ExitStack() as stack:
        source, out = _open(path, stack), stack.enter_context(target.open("wb"))
        while True:
            with reporting_damage("compressed file"):
                block = source.read(_BLOCK)
            if not block:
                return
            out.write(block)
            check_unpacked(out.tell(), path.stat().st_size)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _open(path: Path, stack: ExitStack) -> Any:
    for signature, opener in _OPENERS.items():
        if re.match(signature, _start(path)):
            return stack.enter_context(opener(path))
    archive = stack.enter_context(zipfile.ZipFile(path))
    member = archive.getinfo(_only_table(archive.namelist()))
    check_unpacked(member.file_size, path.stat().st_size)
    with reporting_damage("zip file"):
        return stack.enter_context(archive.open(member))


def _only_table(members: list[str]) -> str:
    """Return the one log in a zip file, passing over folders, hidden files and a read-me."""
    if "mimetype" in members:
        raise ValueError("This is an OpenDocument file; save it as xlsx or CSV.")
    files = [
        name
        for name in members
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    tables = [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
    if len(tables) != 1:
        raise ValueError(
            f"The zip file holds {quote_some(tables) or 'nothing'}, not one log; unpack it, and "
            "name the files to read."
        )
    return tables[0]
