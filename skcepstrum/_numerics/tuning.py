"""The tuned numbers that decide alarms. `docs/detection.md` has the formulas that they enter.

`fit` reads them, and a model keeps those that its scoring needs. `examples/benchmarks/designs.py`
halves and doubles each. The margins by which a reference chooses its terms are in `reference/`.
"""

# Features
SPANS = (4, 16, 64, 256)  # rows in the summary windows; steps of four lose little against any other
SIDE_BY_SIDE = 16  # windows of the longest length that the healthy data must hold
VARIANCE_FLOOR = 8.0  # healthy variances, so that a quiet spell is no large change and a jump is
ERROR_KNEE = 1.0  # healthy spreads, beyond which a robust transformer's errors turn logarithmic
OVERREACH = 0.1  # of the inputs' range, by which a plain reference follows the load past its ends

# Distance
LEAST_FREEDOM = 4.0  # of Student's t, for the features with the heaviest tails
ROBUST_FREEDOM = 24.0  # the most that any feature has in a robust detector
REACH = 1.5  # times the largest healthy deviation, from which a cost grows in proportion
FAR_WEIGHT = 6.0  # its slope there, at which one gross feature outweighs hundreds of healthy ones
DEVIATION_KNEE = 1e4  # healthy spreads, beyond which a deviation turns logarithmic

# Threshold
LEAST_PART = 0.25  # of a feature's spread in all the data, that it is given in a part
OVERLAP_SHARE = 0.25  # the least persistent features show the overlap, and the others drift too
CHANCE_DRIFT = 2.5  # standard errors of the drift that are put down to chance
FEW_WINDOWS = 16.0  # independent ones, at which a drift of up to 2 is chance too
DRIFT_EXPONENT = 3.0  # the threshold is widened by this power of the drift, up to `max_drift`
ROBUST_DRIFT_EXPONENT = 16.0  # the same for robust distances, which drift moves far less
TAIL_CAP = 1.25  # times the 99th percentile of the sum, so that one spike does not bend its tail

# The monitor's sum over window lengths
CEPSTRAL_WEIGHT = 3.0  # of the transformer's window, against 1 for each summary window
VIEW_MAX_DRIFT = 2.0  # the allowance for drift in those weights: the default of `max_drift`
GROSS = 1.35  # thresholds of the two shortest windows, from which a fault is gross
GROSS_WEIGHT = 8.0  # what their distance beyond that gains: about the sum of all weights
RELEASE_LEVEL = 1.5  # times gross; a subtle fault that lasts seldom peaks so high
RELEASE_ROWS = 10  # without such a peak, after which long windows let go of a fault
RELEASE_EXPONENT = 3.0  # how fully they do
RELEASE_RATE = 0.1  # they fall back to the distance that this share of healthy windows exceeds

# Conditions that are learnt after the fit; a model keeps the centres and widths that result
MOVE_SHARE = 0.17  # of a feature's move, that adds to its spread: twice the move is 6 spreads out
MOVE_KNEE = 25.0  # healthy spreads, beyond which that grows by the root, as in a random walk
OVERLAP = 4  # windows that count as one independent one, as in the monitor's summaries
MOST_CENTRES = 4  # of a condition; with 8, public plants did no better
SPLIT_GAIN = 0.25  # of log-likelihood a row, that one more centre must bring
