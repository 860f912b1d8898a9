"""Writing files so that none is ever half written."""

import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WRITE_BITS = 0o222
_STDOUT, _STDERR = 1, 2
# On Windows a private folder would give its files an ACL that shuts out their later readers.
_SCRATCH_MODE = 0o700 if os.name == "posix" else 0o777
_REFUSALS = errno.EROFS, errno.ENOTSUP, errno.EBUSY  # the last, for a file mounted by itself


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
    elif scratch := _make_scratch(folder):  # only trying tells: os.access ignores Windows' ACLs
        scratch.rmdir()
    else:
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

    A file is replaced in one step, and keeps its owner, its mode and, on Linux, its ACL. Where the
    user may write the file but not replace it, as on Windows while it is being read, it is
    overwritten instead. A stream is appended to.
    """
    check_writable(path)
    stream, target = is_stream(Path(path)), Path(path).resolve()
    beside = None if stream else _make_scratch(target.parent)
    scratch = beside or _make_scratch(Path(tempfile.gettempdir()))
    if scratch is None:
        raise PermissionError(f"Cannot write {path}: no folder takes a temporary file. Set TMPDIR.")
    try:
        temporary = scratch / Path(path).name  # An archive names its member after this.
        yield temporary
        if stream:
            _append(temporary, Path(path))
        elif not (beside and _replace(temporary, target)):
            _overwrite(temporary, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _make_scratch(parent: Path) -> Path | None:
    """Make a hidden folder, if that is allowed. On Windows, `tempfile` would try on for ever."""
    folder = parent / f".{secrets.token_hex(8)}"
    with _unless_refused():
        folder.mkdir(_SCRATCH_MODE)
        return folder
    return None


def _replace(new: Path, old: Path) -> bool:
    """Put a file in another's place with the same rights, and tell whether that is allowed."""
    _sync(new)
    with _unless_refused():
        if old.exists():
            _copy_rights(old, new)
        new.replace(old)
        with suppress(OSError):  # Not every system can sync a folder.
            _sync(old.parent)
        return True
    return False


def _overwrite(source: Path, target: Path) -> None:
    try:
        shutil.copyfile(source, target)
    except PermissionError as error:
        raise PermissionError(
            f"Cannot write {target}: another program has it open, or it is protected. Close it "
            "there, or name another file."
        ) from error
    _sync(target)


@contextmanager
def _unless_refused() -> Iterator[None]:
    """Leave the block if the system forbids a step; a full disk is still an error."""
    try:
        yield
    except OSError as error:
        if not (isinstance(error, PermissionError) or error.errno in _REFUSALS):
            raise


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


def _copy_rights(old: Path, new: Path) -> None:
    """Give the new file the owner, group, extended attributes and mode of the old."""
    wanted, given = old.stat(), new.stat()
    if (wanted.st_uid, wanted.st_gid) != (given.st_uid, given.st_gid):
        os.chown(new, wanted.st_uid, wanted.st_gid)
    kept, inherited = _attributes(old), _attributes(new)
    for name in inherited.keys() - kept.keys():
        os.removexattr(new, name)
    for name, value in kept.items() - inherited.items():
        os.setxattr(new, name, value)
    shutil.copymode(old, new)


def _attributes(path: Path) -> dict[str, bytes]:
    """Return a file's extended attributes, among which Linux keeps its ACL."""
    try:
        names = os.listxattr(path)
    except (AttributeError, OSError):  # The system, or the file system, has none.
        return {}
    return {name: os.getxattr(path, name) for name in names}


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
