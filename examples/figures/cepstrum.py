"""Draw docs/cepstrum.png: two plants, from their signals to their cepstra."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from skcepstrum import mimo_cepstrum, model_cepstrum

POLES = {"a lag: pole 0.8": [0.8], "a resonance: poles 0.6 ± 0.7i": [0.6 + 0.7j, 0.6 - 0.7j]}
K = np.arange(1, 13)

u = np.random.default_rng(0).normal(size=4096)
figure, (record, spectrum, cepstrum) = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
for i, (name, poles) in enumerate(POLES.items()):
    colour, denominator = f"C{i}", np.poly(poles)
    y = signal.lfilter([1], denominator, u)
    record.plot(y[100:200] - 12 * i, color=colour, linewidth=1)
    frequencies, response = signal.freqz([1], denominator, fs=1)
    spectrum.plot(frequencies, np.log(np.abs(response) ** 2), color=colour, label=name)
    exact = model_cepstrum(([], poles, 1), K[-1])[1:]
    cepstrum.bar(K + 0.4 * i - 0.2, exact, 0.4, color=colour)
    estimate = mimo_cepstrum(u, y, K[-1])[1:]
    (dots,) = cepstrum.plot(K + 0.4 * i - 0.2, estimate, "k.", markersize=4)
dots.set_label("estimated from the signals")

record.set(title="Output, for a white input", xlabel="sample", yticks=[])
spectrum.set(title="Log power spectrum", xlabel="cycles per sample")
cepstrum.set(title="Cepstrum $c[k]$", xlabel="$k$, in samples", xticks=K[1::2])
cepstrum.axhline(0, color="k", linewidth=0.5)
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig(Path(__file__).parents[2] / "docs" / "cepstrum.png", dpi=100)
