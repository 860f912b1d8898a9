"""The paper's cepstrum and a detector, in a Pipeline, flag the fouling that a controller hides."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer, sliding_windows
from skcepstrum.datasets import make_reactor
from skcepstrum.plot import FingerprintDisplay, ScoreDisplay

log = make_reactor(25_000, fault_start=20_000, random_state=0)
model = make_pipeline(
    MIMOCepstrumTransformer(n_inputs=2, features="system"), CepstralDistanceDetector()
)
model.fit(sliding_windows(log[:15_000], 512, 64))

healthy, fouled = (
    sliding_windows(log[15_000:20_000], 512, 64),
    sliding_windows(log[23_500:], 512, 64),
)
print(f"Healthy windows flagged: {np.mean(model.predict(healthy) == -1):.0%}")
print(f"Fouled windows flagged: {np.mean(model.predict(fouled) == -1):.0%}")

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ScoreDisplay.from_estimator(model, sliding_windows(log[15_000:], 512, 64), ax=left)
FingerprintDisplay.from_estimator(model, fouled, name="fouled", ax=right)
plt.show()
