"""From a table to channels: which columns are read, and how they become numbers."""
