"""Other detectors. Each is fitted on standardized windows, and returns a function that scores.

Higher scores are more faulty. The libraries come with the ``bench`` extra.
"""

from collections.abc import Callable

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import Ridge

Scorer = Callable[[np.ndarray], np.ndarray]


def as_rows(windows: np.ndarray) -> np.ndarray:
    return np.hstack(list(windows)).T


def window_means(row_scores: np.ndarray, windows: np.ndarray) -> np.ndarray:
    return row_scores.reshape(len(windows), -1).mean(axis=1)


def pca(train: np.ndarray, n_inputs: int) -> Scorer:
    """Hotelling's T² and the squared prediction error, each over its 99% limit."""
    model = PCA(0.9, whiten=True).fit(as_rows(train))

    def t2_and_q(windows: np.ndarray) -> np.ndarray:
        rows = as_rows(windows)
        components = model.transform(rows)
        parts = components, rows - model.inverse_transform(components)
        return np.column_stack([np.sum(part**2, axis=1) + 1e-12 for part in parts])

    limits = np.quantile(t2_and_q(train), 0.99, axis=0)
    return lambda X: window_means(t2_and_q(X) / limits, X)


def varx_energy(train: np.ndarray, n_inputs: int) -> Scorer:
    """Score by the mean squared whitened error of a ridge VARX model of validated order."""

    def fit(windows: np.ndarray, order: int) -> Scorer:
        def split(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            past = [X[..., order - lag : X.shape[2] - lag] for lag in range(1, order + 1)]
            now = np.split(X[..., order:], [n_inputs], axis=1)
            return as_rows(np.concatenate([now[0], *past], axis=1)), as_rows(now[1])

        regressors, targets = split(windows)
        model = Ridge(1e-3 * len(targets), fit_intercept=False).fit(regressors, targets)
        return lambda X: (parts := split(X))[1] - model.predict(parts[0]).reshape(parts[1].shape)

    early, late = train[: len(train) // 2], train[-(len(train) // 4) :]
    losses = {p: np.log(fit(early, p)(late).var(axis=0) + 1e-12).sum() for p in (1, 2, 4, 8)}
    errors = fit(train, min(losses, key=losses.get))
    covariance = EmpiricalCovariance(assume_centered=True).fit(errors(train))
    return lambda X: window_means(covariance.mahalanobis(errors(X)), X)


def isolation_forest(train: np.ndarray, n_inputs: int) -> Scorer:
    forest = IsolationForest(random_state=0).fit(as_rows(train))
    return lambda X: window_means(-forest.score_samples(as_rows(X)), X)


def pyod_time_series(train: np.ndarray, n_inputs: int) -> Scorer:
    """Its defaults, on the training windows laid end to end; a window scores its rows' mean."""
    from pyod.models.ts_od import TimeSeriesOD

    np.random.seed(0)  # noqa: NPY002 - its default forest takes no seed of its own
    model = TimeSeriesOD().fit(as_rows(train))
    return lambda X: np.array([model.decision_function(window.T).mean() for window in X])


def rockad(train: np.ndarray, n_inputs: int) -> Scorer:
    from aeon.anomaly_detection.collection import ROCKAD

    return ROCKAD(random_state=0).fit(train).predict


def potato(train: np.ndarray, n_inputs: int) -> Scorer:
    from pyriemann.artifact_detection import Potato
    from pyriemann.estimation import Covariances

    covariances = Covariances("oas").transform
    model = Potato().fit(covariances(train))
    return lambda X: model.transform(covariances(X))


PEERS = {
    "PCA T² + Q": pca,
    "VARX residual energy": varx_energy,
    "IsolationForest": isolation_forest,
    "PyOD TimeSeriesOD": pyod_time_series,
    "aeon ROCKAD": rockad,
    "pyRiemann Potato": potato,
}
