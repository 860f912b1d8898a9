"""Reading plant logs from the files that historians and spreadsheets write."""

from .reader import read_log

__all__ = ["read_log"]
