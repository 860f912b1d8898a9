"""The kinds of file that hold a table."""

import tempfile
from pathlib import Path

from ..reading import Reading
from .archives import is_archive, unpack
from .columns import Column
from .excel import read_workbook
from .parquet import read_parquet
from .text import read_text


def read_columns(path: Path, reading: Reading) -> list[Column]:
    """Read the columns of a file of any kind. Its content tells the kind, not its name."""
    if path.exists() and not path.is_file():  # A pipe could not be read a second time.
        raise OSError(f"{path} is not a regular file.")
    if not is_archive(path):
        return _read_unpacked(path, reading)
    with tempfile.TemporaryDirectory() as folder:
        content = Path(folder, "content")
        unpack(path, content)
        if is_archive(content):
            raise ValueError("The file is compressed twice; unpack it first.")
        return _read_unpacked(content, reading)


def _read_unpacked(path: Path, reading: Reading) -> list[Column]:
    with path.open("rb") as file:
        start = file.read(262)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an xls or encrypted workbook; save it as plain xlsx or CSV.")
    if start.startswith((b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")) or b"\0ustar" in start:
        raise ValueError("This is a 7z, rar, zstd or tar archive; unpack it first.")
    if start.startswith(b"PAR1"):
        return read_parquet(path, reading)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(path, reading)
    return read_text(path, reading)
