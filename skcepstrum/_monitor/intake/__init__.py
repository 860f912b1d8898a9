"""From a table to unbroken runs of evenly spaced samples."""
