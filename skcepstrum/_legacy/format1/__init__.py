"""Reading models of format 1. Nothing else depends on what is in here.

A migration is a pure function from a format-1 state to a format-2 one. It writes records with
`records.record`, and uses frozen copies of format 1's rules, never today's defaults.
"""

from ..._persistence.versioning import MIGRATIONS
from .estimators import migrate_classifier, migrate_detector, migrate_transformer
from .monitor import migrate_monitor, migrate_stream

MIGRATIONS[1] = {
    "transformer": migrate_transformer,
    "detector": migrate_detector,
    "classifier": migrate_classifier,
    "monitor": migrate_monitor,
    "stream": migrate_stream,
}
