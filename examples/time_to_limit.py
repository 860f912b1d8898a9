"""Forecast when fouling takes the reactor to a limit, from a channel and from a cepstral index.

Usage: python examples/time_to_limit.py [FOLDER], where FOLDER holds the authors' run as
closed_loop.csv, with the columns minute, T_j, q, C_A and T. Without it, the run is simulated.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcepstrum import (
    CepstralFaultClassifier,
    MIMOCepstrumTransformer,
    sliding_windows,
    time_to_limit,
)
from skcepstrum.datasets import make_reactor

WINDOW, STEP = 256, 32
NOW = 7700  # Fouling starts in minute 5,000, and later rows serve only to check the forecast.

# With a single fault, it does not matter whether faults add.
warnings.filterwarnings("ignore", "Residual features do not add up")


def windows(log: pd.DataFrame) -> np.ndarray:
    return sliding_windows(log[["T_j", "q", "C_A", "T"]], WINDOW, STEP)


def fouling_weight(log: pd.DataFrame, features: str) -> pd.Series:
    """Weigh each window's features between a simulated clean reactor, 0, and a fouled one, 1."""
    cepstra = MIMOCepstrumTransformer(n_inputs=2, features=features)
    clean = cepstra.fit_transform(windows(make_reactor(6000, fouling=None, random_state=1)))
    fouled_log = make_reactor(6000, fault_start=0, ramp_minutes=0, random_state=2)
    fouled = cepstra.transform(windows(fouled_log))
    labels = np.repeat(["clean", "fouled"], len(clean))
    classifier = CepstralFaultClassifier("clean").fit(np.vstack([clean, fouled]), labels)
    weights = classifier.decompose(cepstra.transform(windows(log)))["fouled"].to_numpy()
    return pd.Series(weights, log.index[WINDOW - 1 :: STEP], name=f"Weight ({features})")


def main(folder: str | None = None) -> None:
    if folder is None:
        log = make_reactor(random_state=0)
    else:
        log = pd.read_csv(Path(folder) / "closed_loop.csv", index_col="minute")
    # "channel" holds cepstra alone; "all" adds levels, energies and correlations.
    cases = [(log["T_j"], 406)] + [(fouling_weight(log, each), 0.9) for each in ("all", "channel")]
    _, axes = plt.subplots(3, sharex=True, figsize=(8, 8), layout="constrained")
    for ax, (series, limit) in zip(axes, cases, strict=True):
        forecast = time_to_limit(series.loc[:NOW], limit)
        print(f"In minute {NOW:,}: {forecast}")
        print(f"In hindsight: {time_to_limit(series, limit)}")
        band = forecast.trend
        ax.plot(series.loc[:NOW], color="0.5", linewidth=0.5, label="seen")
        ax.plot(series.loc[NOW:], color="0.8", linewidth=0.5, label="still to come")
        ax.plot(band["trend"], label="trend")
        ax.fill_between(band.index, band["lower"], band["upper"], alpha=0.3, zorder=2)
        ax.axhline(limit, color="C3", label="limit")
        ax.set(ylabel=series.name)
    axes[0].legend()
    axes[-1].set(xlabel="minute")
    plt.show()


if __name__ == "__main__":
    main(*sys.argv[1:2])
