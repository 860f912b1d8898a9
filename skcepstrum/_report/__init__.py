"""An assessment as one self-contained HTML page."""
