"""From features to distances and thresholds."""
