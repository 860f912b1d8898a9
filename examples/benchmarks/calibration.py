"""The false-alarm rate on fresh data of a stationary plant, for Pipelines and the monitor."""

import warnings

import numpy as np
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    sliding_windows,
)
from skcepstrum.datasets import make_paper_record

SIZE, N_TRAIN, N_FRESH, N_FITS = 256, 200, 3000, 20


def report(name: str, rates: list[float]) -> None:
    inside = np.mean([0.003 <= rate <= 0.025 for rate in rates])
    print(
        f"{name}: mean {np.mean(rates):.2%}; {inside:.0%} of fits within 0.3% to 2.5%, "
        f"{np.mean(np.greater(rates, 0.025)):.0%} above",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the heaviest overlap draws the warning of too little data
    n_rows = SIZE * (N_TRAIN * N_FITS + N_FRESH)
    log = np.vstack(make_paper_record(n_rows, snr_db=20, random_state=0)).T
    fresh = sliding_windows(log[-SIZE * N_FRESH :], SIZE, SIZE)
    for features in ("system", "all"):
        model = make_pipeline(
            MIMOCepstrumTransformer(3, features=features), CepstralDistanceDetector()
        )
        for step in (256, 64, 16):
            trains = [sliding_windows(log[i * SIZE * N_TRAIN :], SIZE, step) for i in range(N_FITS)]
            rates = [np.mean(model.fit(X[:N_TRAIN]).predict(fresh) == -1) for X in trains]
            report(f"{features}, overlap {1 - step / SIZE:.0%}", rates)
    for length in (3000, 10_000):
        monitors = (
            CepstralMonitor(range(3)).fit(x) for x in np.split(log[: N_FITS * length], N_FITS)
        )
        report(
            f"monitor, {length} rows", [np.mean(m.predict(log[-50_000:]) == -1) for m in monitors]
        )
