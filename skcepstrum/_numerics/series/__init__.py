"""Arrays in time: windows, lags, overlap and folds."""
