"""Telling what changed: deviations, the channel at fault, and a sentence for each event."""
