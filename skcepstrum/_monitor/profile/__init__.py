"""The healthy plant as explanations need it: its models, and a summary of its training data."""
