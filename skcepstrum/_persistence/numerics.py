"""The tags of the numerics' records. That layer knows nothing of saving."""

from .._numerics.lti.subspace import IdentifiedModel
from .._numerics.reference.error_filter import ErrorFilter
from .._numerics.reference.linear import LinearReference
from .._numerics.reference.rounding import Rounding, RoundingState
from .._numerics.reference.schedule import Schedule
from .._numerics.reference.scheduled import ScheduledReference
from .._numerics.reference.steady import SteadyModel
from .._numerics.scoring.calibration import Calibration
from .._numerics.scoring.discriminant import Classes
from .._numerics.scoring.fingerprint import Fingerprint
from .._numerics.scoring.library import Condition, Library
from .._numerics.scoring.pool import Member, Pool
from .._numerics.scoring.regimes import Regimes
from .versioning import saved

saved("calibration")(Calibration)
saved("condition")(Condition)
saved("fingerprint")(Fingerprint)
saved("gaussian classes")(Classes)
saved("identified model")(IdentifiedModel)
saved("library")(Library)
saved("linear reference")(LinearReference)
saved("whitening filter")(ErrorFilter)
saved("pool")(Pool)
saved("pool member")(Member)
saved("regimes")(Regimes)
saved("rounding")(Rounding)
saved("rounding state")(RoundingState)
saved("schedule")(Schedule)
saved("scheduled reference")(ScheduledReference)
saved("steady filter")(SteadyModel)
