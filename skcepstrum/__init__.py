"""Detect changed plant dynamics with the MIMO cepstrum."""

__version__ = "0.1.0"
