"""From scores to events, and all that one pass over a log finds."""
