"""Compressed files: gzip, bzip2, xz and zip."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..limits import check_unpacked
from ..names import quote_some
from .damage import reporting_damage

_BLOCK = 2**20
_GZIP, _BZIP2, _XZ, _ZIP = rb"\x1f\x8b", rb"BZh\d1AY", rb"\xfd7zXZ", rb"PK\x03\x04"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")


def is_archive(path: Path) -> bool:
    """Tell whether a file is compressed. A workbook is a zip file too, but no archive."""
    if not _starts_with(path, _ZIP):
        return _starts_with(path, b"|".join([_GZIP, _BZIP2, _XZ]))
    with reporting_damage("xlsx workbook or zip file"), zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" not in archive.namelist()


def unpack(path: Path, target: Path) -> None:
    """Write the content of a compressed file to ``target``, up to the limit of size."""
    with closing(_blocks(path)) as blocks, target.open("wb") as out:
        for block in blocks:
            out.write(block)
            check_unpacked(out.tell(), path.stat().st_size)


def _starts_with(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return bool(re.match(signature, file.read(8)))


def _blocks(path: Path) -> Generator[bytes, None, None]:
    if _starts_with(path, _ZIP):
        with zipfile.ZipFile(path) as archive:
            member = archive.getinfo(_only_table(archive.namelist()))
            check_unpacked(member.file_size, path.stat().st_size)
            with reporting_damage("zip file"), archive.open(member) as content:
                yield from iter(partial(content.read, _BLOCK), b"")
        return
    with path.open("rb") as file, reporting_damage("compressed file"):
        if _starts_with(path, _GZIP):
            with gzip.open(file) as content:
                yield from iter(partial(content.read, _BLOCK), b"")
        else:
            is_xz = _starts_with(path, _XZ)
            yield from _streams(file, lzma.LZMADecompressor if is_xz else bz2.BZ2Decompressor)


def _streams(file: IO[bytes], decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Unpack every stream of a file, passing over the zero bytes that may pad them.

    `bz2.open` and `lzma.open` would end silently at padding, or at a damaged later stream.
    """
    packed = b""
    while packed := packed or file.read(_BLOCK):
        if packed := packed.lstrip(b"\0"):
            stream = decompressor()
            while not stream.eof:
                if stream.needs_input and not (packed := packed or file.read(_BLOCK)):
                    raise EOFError("The file ends within a stream")
                yield stream.decompress(packed, _BLOCK)
                packed = b""
            packed = stream.unused_data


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
