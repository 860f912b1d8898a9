"""Writing files so that none is ever half written."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WRITE_BITS = 0o222
_STDOUT, _STDERR = 1, 2


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `atomic_path` could not write, so that no work is done in vain."""
    target = Path(path)
    if is_stream(target):
        return
    folder = target.resolve().parent
    if target.is_dir() or not folder.is_dir():
        kind = IsADirectoryError if target.is_dir() else FileNotFoundError
        raise kind(f"Cannot write {target}: name a file in a folder that exists.")
    if target.exists():
        # The mode counts too, since the system lets an administrator write anything.
        if not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITE_BITS):
            raise PermissionError(f"Cannot write {target}: it is read-only. Name another file.")
    elif not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write {target}: its folder is read-only. Name another.")


def is_stream(path: Path) -> bool:
    """Tell whether a path is a pipe, a device or an open descriptor, which cannot be replaced."""
    if not path.exists() or path.is_dir():
        return False
    is_descriptor = path.parent.resolve() == Path("/dev/fd").resolve()
    return not path.is_file() or is_descriptor or _standard_descriptor(path) is not None


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same name, whose content goes to ``path`` if all goes well.

    A file is replaced in one step, and keeps its owner and mode. Where the user may write the file
    but not replace it, it is overwritten instead. A stream is appended to.
    """
    check_writable(path)
    stream, target = is_stream(Path(path)), Path(path).resolve()
    beside = not stream and os.access(target.parent, os.W_OK)
    with tempfile.TemporaryDirectory(prefix=".", dir=target.parent if beside else None) as folder:
        temporary = Path(folder, Path(path).name)  # An archive names its member after this.
        yield temporary
        if stream:
            _append(temporary, Path(path))
        elif beside and _copy_ownership(target, temporary):
            _sync(temporary)
            temporary.replace(target)
            with suppress(OSError):  # Not every system can sync a folder.
                _sync(target.parent)
        else:
            shutil.copyfile(temporary, target)
            _sync(target)


def _standard_descriptor(path: Path) -> int | None:
    """Return the descriptor of standard output or error, if it is open on this path."""
    for descriptor in (_STDOUT, _STDERR):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _append(source: Path, stream: Path) -> None:
    sys.stdout.flush()
    # Opened anew, a redirected output would have a second position, and be overwritten later.
    descriptor = _standard_descriptor(stream)
    with (
        source.open("rb") as content,
        stream.open("ab") if descriptor is None else os.fdopen(os.dup(descriptor), "wb") as out,
    ):
        shutil.copyfileobj(content, out)


def _copy_ownership(old: Path, new: Path) -> bool:
    """Give the new file the owner, group and mode of the old, and tell whether that is allowed."""
    if not old.exists():
        return True
    wanted, given = old.stat(), new.stat()
    try:
        if (wanted.st_uid, wanted.st_gid) != (given.st_uid, given.st_gid):
            os.chown(new, wanted.st_uid, wanted.st_gid)
        shutil.copymode(old, new)
    except PermissionError:
        return False
    return True


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
