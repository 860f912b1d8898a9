"""The tuned numbers that decide alarms.

`fit` reads them, and a model keeps those that its scoring needs. `examples/benchmarks/designs.py`
halves and doubles each. Those that choose the reference's terms are in `reference/`.
"""

# Features
SPANS = (4, 16, 64, 256)  # rows in the summary windows; steps of four lose little against any other
SIDE_BY_SIDE = 16  # windows of a length that the healthy data must hold, for it to be used
VARIANCE_FLOOR = 1.0  # of the healthy variance, so that a quiet spell is no large change
ERROR_KNEE = 1.0  # healthy spreads; larger errors count by their logarithm in correlations

# Distance
LEAST_FREEDOM = 4.0  # of Student's t, for the features with the heaviest tails
ROBUST_FREEDOM = 12.0  # the most that any feature has in a robust detector
REACH = 3.0  # times the largest healthy deviation, from which a cost grows in proportion
FAR_WEIGHT = 3.0  # its slope there
DEVIATION_KNEE = 1e4  # healthy spreads; larger deviations count by their logarithm

# Threshold
LEAST_PART = 0.4  # of a feature's spread in all the data, that it is given in one half
CHANCE_INFLATION = 4.5  # parts in the independent windows; 4 in theory, more with many features
DRIFT_EXPONENT = 4.0  # 1 allows for the drift between the halves, and 2 for as much again

# The monitor's sum over window lengths
CEPSTRAL_WEIGHT = 3.0  # of the transformer's window, against 1 for each summary window
GROSS = 1.25  # thresholds of the two shortest windows, from which a fault is gross
RELEASE_EXPONENT = 3.0  # how fast long windows let go of a gross fault that has ended
RELEASE_RATE = 0.1  # they fall back to the distance that this share of healthy windows exceeds
