"""What one pass over a log finds, and what a later pass must know of it."""
