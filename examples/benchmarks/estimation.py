"""Each method's largest error over c[1..16] on the paper's system; the median of 9 seeds."""

import numpy as np
import pandas as pd
from scipy import signal

from skcepstrum import mimo_cepstrum, model_cepstrum
from skcepstrum.datasets import make_paper_system

METHODS = ["welch", "multitaper", "varx", "subspace"]
A, B, C, D = SYSTEM = make_paper_system()
WARM_UP = 500
RECORDS = {
    "65,536 clean": (2**16, None, 0, 0),
    "65,536 at 20 dB": (2**16, 20, 0, 0),
    "4,096 at 20 dB": (4096, 20, 0, 0),
    "4,096 at 20 dB, coloured inputs": (4096, 20, 0.9, 0),
    "4,096 at 20 dB, feedback": (4096, 20, 0, 0.3),
    "1,024 clean": (1024, None, 0, 0),
    "256 clean": (256, None, 0, 0),
    "256 clean, coloured inputs": (256, None, 0.9, 0),
    "256 at 20 dB": (256, 20, 0, 0),
    "4,096 at 20 dB, dead time": (4096, 20, 0, 0, (0, 40, 400)),
    "4,096 clean, dead time": (4096, None, 0, 0, (0, 40, 400)),
}


def simulate(
    n_times: int,
    snr_db: float | None,
    colour: float,
    gain: float,
    delays: tuple = (0, 0, 0),
    *,
    seed: int,
) -> tuple:
    """Drive the system with u(t) = r(t) - gain D' y(t-1), where y is the noisy measurement."""
    r, noise = np.random.default_rng(seed).normal(size=(2, n_times + WARM_UP, 3))
    r = signal.lfilter([1], [1, -colour], r, axis=0)
    level = signal.dlsim((*SYSTEM, 1), r[:4096])[1].std(axis=0)
    noise *= 0 if snr_db is None else level * 10 ** (-snr_db / 20)
    u, y, x = r.copy(), noise, np.zeros(len(A))
    for t in range(1, len(u)):
        u[t] -= gain * D.T @ y[t - 1]
        y[t] += C @ x + D @ u[t]
        x = A @ x + B @ u[t]
    # The plant feels each input late, so the record of that input runs ahead of it.
    logged = np.array([np.roll(x, -delay) for x, delay in zip(u.T, delays, strict=True)])
    return logged[:, WARM_UP:], y[WARM_UP:].T


if __name__ == "__main__":
    exact, table = model_cepstrum(SYSTEM, 16), {}
    for name, conditions in RECORDS.items():
        records = [simulate(*conditions, seed=seed) for seed in range(9)]
        u, y = map(np.array, zip(*records, strict=True))
        errors = {m: np.abs(mimo_cepstrum(u, y, 16, method=m) - exact)[:, 1:] for m in METHODS}
        table[name] = {method: np.median(error.max(axis=1)) for method, error in errors.items()}
    print(pd.DataFrame(table).T.to_string(float_format="{:.1e}".format))
