"""Saving models so that every later release loads them."""

from . import format1, numerics  # noqa: F401 (importing them registers tags and old module paths)
