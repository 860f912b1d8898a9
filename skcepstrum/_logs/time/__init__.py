"""Finding the times of a log, and putting them in order."""
