"""Saving models so that every later release loads them."""
