"""What only the saved models of earlier formats need. It is frozen, and only loading reaches it."""

from . import format1, format2, window_scorer  # noqa: F401 (importing them registers their tags)
