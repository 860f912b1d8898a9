"""What only the saved models of earlier formats need. It is frozen, and only loading reaches it."""

from . import format1  # noqa: F401 (importing it registers its migrations and old module paths)
