"""The monitor is its transformers and detectors: its scores follow from their public methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralMonitor,
    MIMOCepstrumTransformer,
    sliding_windows,
)
from tests.plants import plant_log, valve_log

pytestmark = pytest.mark.filterwarnings("ignore::skcepstrum.exceptions.CalibrationWarning")


def public_distances(view, log):
    """Give each row the distance of the last window, cut and scored as a Pipeline would."""
    size, distances = view.transformer.n_times_, np.full(len(log), np.nan)
    start = (view.first - size) % view.step
    features = view.transformer.transform(sliding_windows(log[start:], size, view.step))
    held = np.repeat(-view.detector.score_samples(features), view.step)
    distances[start + size - 1 :] = held[: len(log) - start - size + 1]
    return distances


@pytest.mark.parametrize(("make", "n_inputs"), [(plant_log, 2), (valve_log, 1), (plant_log, 0)])
def test_a_rows_score_follows_from_the_public_methods_as_the_manual_says(make, n_inputs):
    monitor = CepstralMonitor(range(n_inputs)).fit(make(4200, 0))
    log = make(2400, 1)
    log[1500:1540, -1] += 30 * np.diff(log[:, -1]).std()
    scorer = monitor.engine_.scorer
    assert [view.size for view in scorer.views][1:] == [4, 16, 64, 256]
    assert scorer.views[0].transformer is monitor.transformer_
    distances = [public_distances(view, log) for view in scorer.views]
    prompt = [(view, d) for view, d in zip(scorer.views, distances, strict=True) if not view.calm]
    gross_weight, least, release_rows, exponent = scorer.combination
    level = np.maximum(np.mean([d / view.gross for view, d in prompt], axis=0), least)

    def score(row):
        total = 0
        for view, d in zip(scorer.views, (d[row] for d in distances), strict=True):
            if view.calm is None:
                d += gross_weight * max(d - view.gross, 0)
            else:
                now, peak = (
                    level[row - n : row + 1].max() for n in (release_rows, view.size + view.step)
                )
                d = min(d, view.calm) + max(d - view.calm, 0) * (now / peak) ** exponent
            total += view.weight * d
        return -total

    rows = range(1000, len(log))
    assert level[1500:1540].min() > least
    assert_allclose(monitor.score_samples(log)[1000:], [score(row) for row in rows], rtol=1e-6)


@pytest.mark.parametrize("features", [["all", "bias", "scatter"], ["all", "system"]])
def test_a_single_window_of_any_features_scores_as_they_do(features):
    transformer = MIMOCepstrumTransformer(features=features, n_coefficients=5, robust=True)
    detector = CepstralDistanceDetector(max_contamination=0.2, n_fingerprints=2)
    monitor = CepstralMonitor([0, 1], window_size=96, transformer=transformer, detector=detector)
    monitor, log = monitor.fit(plant_log(2000, 0)), plant_log(600, 1)
    assert monitor.detector_.get_params() == detector.get_params()
    assert monitor.transformer_.get_params() == transformer.get_params() | {"n_inputs": 2}
    (view,) = monitor.engine_.scorer.views
    assert_allclose(monitor.score_samples(log), -public_distances(view, log), rtol=1e-6)


class Blindfolded(MIMOCepstrumTransformer):
    def transform(self, X):
        return np.zeros_like(super().transform(X))


class Strict(CepstralDistanceDetector):
    def score_samples(self, X):
        return super().score_samples(X) - 1000


@pytest.mark.filterwarnings("ignore:The model is blunt")
@pytest.mark.parametrize(
    "part", [{"transformer": Blindfolded(features="all")}, {"detector": Strict()}]
)
def test_the_methods_of_a_subclass_are_used(part):
    monitor = CepstralMonitor([0, 1], **part).fit(plant_log(1500, 0))
    assert (monitor.predict(plant_log(600, 1))[200:] == -1).all()


def test_a_pipeline_sees_a_slow_offset_through_the_steady_errors():
    def windows(seed, offset=0):
        rng = np.random.default_rng(seed)
        u, drift = rng.normal(size=(2, 12_800))
        y = 2 * u + 0.1 * np.convolve(drift, 0.9 ** np.arange(60))[: len(u)] + offset
        return sliding_windows(np.column_stack([u, y]), 64, 64)

    transformer = MIMOCepstrumTransformer(1, features=["bias", "scatter"])
    model = make_pipeline(transformer, CepstralDistanceDetector()).fit(windows(0))
    names = [f"{stem}_{errors}_y0" for stem in ("bias", "scatter") for errors in ("step", "steady")]
    assert transformer.get_feature_names_out().tolist() == names
    shift = transformer.transform(windows(1, 1)) - transformer.transform(windows(1))
    assert shift[:, 1].mean() == pytest.approx(np.sqrt(1 - 0.81) / 0.1, rel=0.1)  # 1 / its spread
    assert np.mean(model.predict(windows(1)) == -1) < 0.04
    assert (model.predict(windows(1, 1)) == -1).all()
