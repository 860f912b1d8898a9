"""The sizes past which a file is refused, so that reading never exhausts memory."""

MAX_COLUMNS = 10_000
"""Columns of a table, or tags of a long export."""

MAX_CELLS = 250_000_000
"""Rows times columns of a file: 2 GB of floats."""

MAX_CELL_LENGTH = 2**17
"""Characters in a cell, which is also the limit of Python's csv module."""

MAX_LINE_LENGTH = 2**20
"""Characters in a line: a hundred for each of the most columns."""

MAX_UNPACKED = 2 * 2**30
"""Bytes that a compressed file or a workbook may hold."""

MAX_RATIO, RATIO_FROM = 300, 2**26
"""How many times a file may grow past 64 MB when unpacked. Logs grow 3 to 30 times."""

LARGEST_EXACT = 2**53
"""Past this, a float no longer tells whole numbers apart."""


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too wide or too large."""
    if n_columns > MAX_COLUMNS:
        raise ValueError(
            f"The table has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. Export "
            "fewer tags, with a row for each time."
        )
    if n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"The table has {n_rows:,} rows of {n_columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Export a shorter period or fewer tags."
        )


def check_unpacked(n_bytes: int, n_packed: int) -> None:
    """Refuse a compressed file that holds too much."""
    limit = min(MAX_UNPACKED, max(RATIO_FROM, MAX_RATIO * n_packed))
    if n_bytes > limit:
        raise ValueError(
            f"The file unpacks to more than {limit // 2**20:,} MB, the limit for its size. If it "
            "really is a log, unpack it or save it as CSV."
        )
