"""Saving models so that every later release loads them."""

from . import numerics  # noqa: F401 (importing it registers the tags)
