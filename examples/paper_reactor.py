"""The paper's second study: fouling changes the reactor's cepstra, with or without control."""

import matplotlib.pyplot as plt
import numpy as np

from skcepstrum import power_cepstrum
from skcepstrum.datasets import make_reactor

# The authors' options. With no detrending, the operating level leaks into the cepstra.
OPTIONS = {"taper": np.hamming(64), "nfft": 256, "detrend": False}

_, axes = plt.subplots(3, sharex=True, figsize=(7, 8), layout="constrained")
for loop, colour in {"open": "C0", "closed": "C1"}.items():
    log = make_reactor(closed_loop=loop == "closed", random_state=0)
    for state, rows, style in [("normal", log[:4900], "-"), ("fouling", log[5099:], "--")]:
        inputs = power_cepstrum(rows[["T_j", "q"]].T, 20, **OPTIONS)
        outputs = power_cepstrum(rows[["C_A", "T"]].T, 20, **OPTIONS)
        print(f"{loop} loop, {state}: c[0..3] = {(outputs - inputs)[:4].round(2)}")
        for ax, c in zip(axes, [inputs, outputs, outputs - inputs], strict=True):
            ax.plot(range(1, 21), c[1:], style, color=colour, label=f"{loop} loop, {state}")

for ax, title in zip(axes, ["inputs", "outputs", "process"], strict=True):
    ax.set(title=title, ylabel="c[k]")
axes[0].legend()
axes[-1].set(xlabel="quefrency k")
plt.show()
