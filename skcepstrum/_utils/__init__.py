"""Argument checks, warnings, memory limits and files: what every layer needs."""
