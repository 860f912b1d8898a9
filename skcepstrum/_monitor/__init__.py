"""What needs time order: from a table to samples, scores, events and streams."""
