"""The false-alarm rate on fresh windows of a stationary plant, from 200 training windows."""

import warnings

import numpy as np
from sklearn.pipeline import make_pipeline

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer, sliding_windows
from skcepstrum.datasets import make_paper_record

SIZE, N_TRAIN, N_FRESH, N_FITS = 256, 200, 4000, 40

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the heaviest overlap draws the warning of too little data
    n_rows = SIZE * (N_TRAIN * N_FITS + N_FRESH)
    log = np.vstack(make_paper_record(n_rows, snr_db=20, random_state=0)).T
    fresh = sliding_windows(log[-SIZE * N_FRESH :], SIZE, SIZE)
    for features in ("system", "all"):
        model = make_pipeline(
            MIMOCepstrumTransformer(3, features=features), CepstralDistanceDetector()
        )
        for step in (256, 128, 64, 32, 16):
            trains = [sliding_windows(log[i * SIZE * N_TRAIN :], SIZE, step) for i in range(N_FITS)]
            rates = np.array([np.mean(model.fit(X[:N_TRAIN]).predict(fresh) == -1) for X in trains])
            inside = np.mean((rates >= 0.003) & (rates <= 0.025))
            print(
                f"{features}, overlap {1 - step / SIZE:.0%}: mean {rates.mean():.2%}; "
                f"{inside:.0%} of fits within 0.3% to 2.5%, {np.mean(rates > 0.025):.0%} above",
                flush=True,
            )
