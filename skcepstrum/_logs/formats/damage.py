"""One error for a file that its library cannot read."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Turn the many exceptions that damage raises in a library into one."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"This is not a readable {kind} ({error!r}). It may be damaged or cut short; "
            "copy or export it again."
        ) from error
