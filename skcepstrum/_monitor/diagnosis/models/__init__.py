"""The mathematics of explanations: fault isolation, and changed responses."""
