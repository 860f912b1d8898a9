"""From a historian's export to an explained alarm."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcepstrum import CepstralMonitor, read_log
from skcepstrum.datasets import make_reactor
from skcepstrum.plot import ContributionDisplay, ScoreDisplay

# An export with semicolons, decimal commas and a dropout. On 20 March the sensor T lags a while.
plant = make_reactor(10_080, fouling=None, random_state=1)
plant.index = pd.date_range("2024-03-14", periods=len(plant), freq="min", name="time")
lagging = slice("2024-03-20 10:00", "2024-03-20 16:00")
plant.loc[lagging, "T"] = plant["T"].ewm(alpha=0.6).mean()
plant.iloc[8000:8003] = np.nan
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "export.csv"
    plant.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    log = read_log(path)

monitor = CepstralMonitor(inputs=["T_j", "q"]).fit(log[:"2024-03-18"])
print(monitor.events(log["2024-03-19":])[["start", "end", "severity", "channels", "kind"]])

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), width_ratios=[3, 1], layout="constrained")
ScoreDisplay.from_estimator(monitor, log["2024-03-19":], ax=left)
ContributionDisplay.from_estimator(monitor, log[lagging], ax=right)
plt.show()
