"""The feature families: their columns, and the functions that fill them."""
