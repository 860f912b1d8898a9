"""The scoring of format-2 monitors, under the tags that their files hold. No state is migrated."""

from . import filters, row_scorer  # noqa: F401 (importing them registers the tags)
