"""Pure functions on arrays. This layer imports NumPy and SciPy alone."""
