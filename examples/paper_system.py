"""The paper's first study: the cepstrum of a 3x3 system, from its signals and from its roots."""

import matplotlib.pyplot as plt
import numpy as np

from skcepstrum import mimo_cepstrum, model_cepstrum, power_cepstrum
from skcepstrum.datasets import make_paper_record, make_paper_system

u, y = make_paper_record(2**16, random_state=0)
exact = model_cepstrum(make_paper_system(), 50)[1:]
estimate = mimo_cepstrum(u, y, 50)[1:]
print(f"Largest error over c[1..50]: {np.abs(estimate - exact).max():.1e}")

k = np.arange(1, 51)
_, (top, bottom) = plt.subplots(2, sharex=True, height_ratios=[2, 1], layout="constrained")
top.plot(k, exact, "o", fillstyle="none", label="from poles and zeros")
top.plot(k, estimate, ".-", label="from the signals")
top.plot(k, power_cepstrum(u, 50)[1:], color="0.6", label="the white inputs")
top.set(ylabel="c[k]")
top.legend()
bottom.plot(k, estimate - exact)
bottom.set(xlabel="quefrency k", ylabel="error")
plt.show()
