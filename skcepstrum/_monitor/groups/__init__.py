"""Watching a log with too many tags for one model, as groups of related tags."""
