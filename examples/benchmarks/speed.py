"""Speed and memory of the transformer on one core, as ratios of processor time within one run."""

import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal
from threadpoolctl import threadpool_limits

from skcepstrum import MIMOCepstrumTransformer, sliding_windows

SHAPES = [(2000, 2, 512, 64), (2000, 3, 1024, 128), (300, 8, 2048, 128)]
FLOOR_BATCH = 32


def seconds(function: Callable[[], object], repeat: int = 5) -> float:
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeat))


def floor(X: np.ndarray, nperseg: int) -> None:
    """Transform the same segments, and do nothing else."""
    for start in range(0, len(X), FLOOR_BATCH):
        batch = X[start : start + FLOOR_BATCH]
        fft.rfft(sliding_window_view(batch, nperseg, axis=-1)[..., :: nperseg // 2, :])


def with_csd(X: np.ndarray, nperseg: int, batch: int) -> None:
    for start in range(0, len(X), batch):
        logs = []
        for x in np.split(X[start : start + batch], 2, axis=1):
            spectra = signal.csd(x[:, :, None], x[:, None], nperseg=nperseg)[1]
            logs.append(np.linalg.slogdet(np.moveaxis(spectra, -1, 1))[1])
        fft.irfft(logs[1] - logs[0])


def make_windows(n_windows: int, n: int, n_times: int) -> np.ndarray:
    u, noise = np.random.default_rng(0).normal(size=(2, n_windows, n, n_times))
    return np.concatenate([u, signal.lfilter([1], [1, -0.6], u) + 0.3 * noise], axis=1)


def ratios(n_windows: int, n: int, n_times: int, nperseg: int) -> dict[str, float]:
    """Time a window under each approach, in floors; slow ones run on part of the windows."""
    X = make_windows(n_windows, n, n_times)
    welch = MIMOCepstrumTransformer(n, nperseg=nperseg).fit(X)
    pair = partial(floor, X, nperseg), partial(welch.transform, X)
    floors, ours = np.transpose([[seconds(function, 1) for function in pair] for _ in range(40)])
    least = floors.min()
    unit, few = least / n_windows, X[: n_windows // 10]
    result = {
        "floor, microseconds a window": 1e6 * unit,
        "welch, median of paired runs": np.median(ours / floors),
        "welch, best against best": ours.min() / least,
    }
    for name, batch in {"csd loop": 1, "csd batched": FLOOR_BATCH}.items():
        result[name] = seconds(partial(with_csd, few, nperseg, batch), 2) / len(few) / unit
    others = {
        'features="all"': (MIMOCepstrumTransformer(n, features="all"), few),
        "multitaper": (MIMOCepstrumTransformer(n, method="multitaper"), few),
        "varx": (MIMOCepstrumTransformer(n, method="varx"), few),
        "subspace": (MIMOCepstrumTransformer(n, method="subspace"), few[:10]),
    }
    for name, (transformer, part) in others.items():
        transformer.fit(X[-len(few) :])
        result[name] = seconds(partial(transformer.transform, part), 3) / len(part) / unit
    result['fit, features="all"'] = seconds(partial(others['features="all"'][0].fit, X), 1) / least
    for name, transformer in {"welch": welch, "all": others['features="all"'][0]}.items():
        result[f"one window alone, {name}"] = (
            seconds(partial(transformer.transform, X[:1]), 50) / unit
        )
    return result


def working_megabytes(run: Callable[[], np.ndarray]) -> float:
    tracemalloc.start()
    output = run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - output.nbytes) / 2**20


def scaling(features: str) -> dict[str, float]:
    """Fit and transform a strided view, and one with ten times the windows."""
    X = sliding_windows(np.random.default_rng(0).normal(size=(1_600_496, 4)), 512, 16)
    transformer = MIMOCepstrumTransformer(2, features=features)
    few, many = (partial(transformer.fit_transform, part) for part in (X[:10_000], X))
    # Ten short runs last as long as one long one, so a machine's changing speed hits both alike.
    ratios = [
        10 * seconds(many, 1) / timeit.timeit(few, timer=time.process_time, number=10)
        for _ in range(3)
    ]
    return {
        "time ratio": np.median(ratios),
        "MB at 10,000": working_megabytes(few),
        "MB at 100,000": working_megabytes(many),
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        table = {f"{w}, {n}+{n}, {t}, {s}": ratios(w, n, t, s) for w, n, t, s in SHAPES}
        print(pd.DataFrame(table).round(1).to_string(), end="\n\n")
        print(
            pd.DataFrame({name: scaling(name) for name in ("system", "all")}).round(1).to_string()
        )
