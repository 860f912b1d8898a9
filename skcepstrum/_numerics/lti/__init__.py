"""Linear time-invariant models: poles, zeros and identification."""
