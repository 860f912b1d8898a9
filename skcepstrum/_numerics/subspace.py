"""Where format 1 saved `IdentifiedModel`."""

from .lti.subspace import IdentifiedModel

__all__ = ["IdentifiedModel"]
