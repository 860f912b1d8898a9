"""Injecting sensor faults into healthy data, to see what a fitted model would catch."""
