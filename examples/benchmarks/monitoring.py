"""Row-by-row monitoring of Tennessee Eastman and SKAB, and a Pipeline on the simulated valve."""

import warnings
from pathlib import Path

import cases
import numpy as np
import pandas as pd
from sklearn.metrics import f1_score
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    sliding_windows,
)

MINUTES_A_ROW = 3
IN_A_ROW = 6  # alarms that mark a detection, for the delay


def tennessee_eastman(data: Path) -> None:
    monitor = CepstralMonitor(range(cases.TEP_INPUTS), window_size=32, step=1)
    healthy = monitor.fit(cases.tep_log(data, "d00")).score_samples(cases.tep_log(data, "d00_te"))
    threshold, rows = healthy.quantile(0.01), {}
    for number in cases.TEP_FAULTS:
        scores = monitor.score_samples(cases.tep_log(data, f"d{number:02d}_te"))[cases.TEP_ONSET :]
        alarms = (scores < threshold).to_numpy()
        runs = np.flatnonzero(np.convolve(alarms, np.ones(IN_A_ROW), "valid") == IN_A_ROW)
        rows[number] = {
            "detected, %": 100 * alarms.mean(),
            "delay, minutes": MINUTES_A_ROW * (runs[0] + 1) if len(runs) else np.nan,
            "detected at its own threshold, %": 100 * np.mean(scores < monitor.offset_),
        }
    table = pd.DataFrame(rows).T
    print(table.round(1), table.agg(["mean", "median"]).round(1), sep="\n")
    print(f"False alarms at its own threshold: {np.mean(healthy.dropna() < monitor.offset_):.1%}\n")


def skab(data: Path, **parameters: float) -> None:
    verdicts, labels = [], []
    for log, faulty in cases.skab_runs(data):
        monitor = CepstralMonitor(cases.SKAB_INPUTS, **parameters).fit(
            log[: cases.SKAB_TRAINING_ROWS]
        )
        verdicts.extend(monitor.predict(log[cases.SKAB_TRAINING_ROWS :]))
        labels.extend(faulty[cases.SKAB_TRAINING_ROWS :])
    verdicts, labels = np.array(verdicts), np.array(labels)
    alarms = verdicts == -1
    print(
        f"SKAB {parameters or 'defaults'}: F1 {f1_score(labels, alarms):.3f}, false alarms "
        f"{alarms[~labels].mean():.1%}, missed {1 - alarms[labels].mean():.1%}, "
        f"no verdict {np.mean(verdicts == 0):.1%}"
    )


def valve_pipeline() -> None:
    rates = []
    for seed in range(3):
        log = cases.valve_log(1 - 0.05 * (np.arange(40_000) >= 30_000), seed)
        train, *tests = (sliding_windows(x, 256, 64) for x in np.split(log, [20_000, 30_000]))
        transformer = MIMOCepstrumTransformer(2, features="all")
        model = make_pipeline(transformer, CepstralDistanceDetector()).fit(train)
        rates.append([np.mean(model.predict(X) == -1) for X in tests])
    print("Valve, Pipeline: false alarms {:.1%}, detected {:.1%}".format(*np.mean(rates, axis=0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # both have too few healthy rows to vouch for 1%
    data = cases.data_folder(__doc__)
    tennessee_eastman(data)
    skab(data)
    skab(data, max_drift=1)
    valve_pipeline()
