"""The tags of the numerics' records. That layer knows nothing of saving."""

from .._numerics.lti.subspace import IdentifiedModel
from .versioning import saved

saved("identified model")(IdentifiedModel)
