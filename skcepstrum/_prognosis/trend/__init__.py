"""Fitting a trend to a health index, and finding where it crosses a limit; on arrays alone."""
