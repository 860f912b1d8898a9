"""From scores to events: alarms that last, what is new while they stand, and their status."""
