"""Cutting work into blocks that fit the cache, and refusing work that fits no memory."""

import ctypes
import sys
from collections.abc import Iterator

MEMORY_LIMIT = 256 * 2**20
"""Bytes of working memory that one call may use beyond its input and output."""

CACHE_CELLS = 2**17
"""Floats in the largest temporary of a block: about the size of a second-level cache."""

CHUNK_CELLS = 2**20
"""Floats in the largest temporary where matrix products, not memory traffic, set the pace."""


def slices(n_items: int, size: int) -> Iterator[slice]:
    """Cut ``range(n_items)`` into slices of at most ``size`` items, and of at least one."""
    size = max(size, 1)
    return (slice(start, min(start + size, n_items)) for start in range(0, n_items, size))


def check_memory(n_cells: int, what: str, advice: str) -> None:
    """Refuse a computation whose temporaries add up to more than the limit."""
    if 8 * n_cells > MEMORY_LIMIT:
        raise ValueError(
            f"{what} would need about {8 * n_cells / 2**20:,.0f} MB of working memory; "
            f"the limit is {MEMORY_LIMIT // 2**20} MB. {advice}"
        )


def release_freed_memory() -> None:
    """Hand back what allocators still hold after a large step, so that peaks do not add up."""
    if pyarrow := sys.modules.get("pyarrow"):  # pandas keeps text in its pool
        pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
