"""From runs of samples to a score for each, by the transformer and the detector."""
