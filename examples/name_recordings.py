"""From a folder of labelled recordings to a saved model that names a new one.

The folder has a subfolder of CSV files for each condition. Here a simulated pump fills it.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.metrics import ConfusionMatrixDisplay
from sklearn.model_selection import cross_val_predict, train_test_split

from skcepstrum import RecordClassifier, load_model, read_log, save_model
from skcepstrum.plot import ChannelImportanceDisplay

rng = np.random.default_rng(0)


def record_pump(condition: str, path: Path) -> None:
    """Write a recording. Fouling slows the flow, and a worn bearing knocks every 11th row."""
    n_rows = rng.integers(150, 250)
    speed, vibration, room, noise = rng.normal(size=(4, n_rows))
    pole = 0.8 if condition == "fouled" else 0.5
    flow = lfilter([0, 1 - pole], [1, -pole], speed) + 0.05 * noise
    vibration[rng.integers(11) :: 11] += 5 * (condition == "worn")
    room += 20 + 30 * (condition == "on fire")
    times = pd.date_range("2024-03-14", periods=n_rows, freq="s", name="time")
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame(
        {"speed": speed, "flow": flow, "vibration": vibration, "room": room}, times
    ).to_csv(path)


with TemporaryDirectory() as name:
    folder = Path(name)
    for condition in ("ok", "fouled", "worn"):
        for number in range(12):
            record_pump(condition, folder / condition / f"{number}.csv")

    paths = sorted(folder.glob("*/*.csv"))
    records, labels = [read_log(path) for path in paths], [path.parent.name for path in paths]
    classifier = RecordClassifier(inputs=["speed"], normal_label="ok")
    _, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

    answers = cross_val_predict(classifier, records, labels, cv=3)
    ConfusionMatrixDisplay.from_predictions(labels, answers, ax=left, colorbar=False)
    print(f"Held-out recordings named rightly: {np.mean(answers == labels):.0%}")

    train, test, y_train, y_test = train_test_split(
        records, labels, stratify=labels, random_state=0
    )
    classifier.fit(train, y_train)
    display = ChannelImportanceDisplay.from_estimator(classifier, test, y_test, ax=right)
    print("Channels, by importance:", *display.importance.sort_values(ascending=False).index)

    classifier.set_params(unknown_label="none of these").fit(records, labels)
    save_model(classifier, folder / "pump.joblib")
    model = load_model(folder / "pump.joblib")
    for condition in ("worn", "on fire"):
        record_pump(condition, folder / "new.csv")
        print(f"A pump that is {condition}: {model.predict([read_log(folder / 'new.csv')])[0]}")

plt.show()
