"""The tags of the numerics' records. That layer knows nothing of saving."""

from .._numerics.lti.subspace import IdentifiedModel
from .._numerics.reference.linear import LinearReference
from .._numerics.scoring.calibration import Calibration
from .._numerics.scoring.discriminant import Classes
from .._numerics.scoring.fingerprint import Fingerprint
from .versioning import saved

saved("calibration")(Calibration)
saved("fingerprint")(Fingerprint)
saved("gaussian classes")(Classes)
saved("identified model")(IdentifiedModel)
saved("linear reference")(LinearReference)
