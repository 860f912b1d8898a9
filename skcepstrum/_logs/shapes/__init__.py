"""Turning the shapes in which historians export into one column a tag."""
