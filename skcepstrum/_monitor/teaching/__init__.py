"""What the operator tells a fitted monitor: healthy conditions, and the names of faults."""
