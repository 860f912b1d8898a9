"""The model of a healthy plant, and its residuals."""
