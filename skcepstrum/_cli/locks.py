"""Giving a file to one process at a time."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

_PAUSE = 0.1  # seconds between two tries


@contextmanager
def locked(path: Path, longest_wait: float) -> Iterator[None]:
    """Hold an empty database beside a file, for its lock.

    SQLite takes the operating system's own kind of lock, which ends with the process.
    """
    lock, deadline = Path(f"{path.resolve()}.lock"), time.monotonic() + longest_wait
    while True:
        with ExitStack() as held:
            try:
                _take(lock, held)
            except (sqlite3.Error, OSError, ImportError) as error:
                if not (isinstance(error, BlockingIOError) or "is locked" in str(error)):
                    raise ValueError(
                        f"Cannot lock {lock}: {error}. Let this user write it, or keep {path.name} "
                        "elsewhere."
                    ) from None
            else:
                yield
                return
        if time.monotonic() > deadline:
            raise ValueError(f"Another run still holds {path}; run this one again.")
        time.sleep(_PAUSE)


def _take(lock: Path, held: ExitStack) -> None:
    database = held.enter_context(closing(sqlite3.connect(lock, timeout=0, isolation_level=None)))
    if os.access(lock, os.W_OK):
        database.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
        return
    # On a file that another user made, SQLite grants only a reader's lock, and does not say so.
    # That keeps out those who may write it, and flock keeps out the other readers.
    import fcntl

    fcntl.flock(held.enter_context(lock.open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    database.executescript("BEGIN; SELECT * FROM sqlite_master")
