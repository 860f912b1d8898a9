"""The mathematics, on arrays, by subject."""
