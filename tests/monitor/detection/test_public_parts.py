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


class Empty(MIMOCepstrumTransformer):
    pass


class Relaying(MIMOCepstrumTransformer):
    def transform(self, X):
        return super().transform(X)


class Renaming(MIMOCepstrumTransformer):
    """Swaps the outputs before all else, so that its reference is unlike its parent's."""

    def fit(self, X, y=None, channel_names=None):
        self.order_ = [0, 1, 3, 2]
        return super().fit(X[:, self.order_], y, channel_names)

    def fit_transform(self, X, y=None, channel_names=None):
        return super().fit_transform(X[:, self.order_], y, channel_names)

    def transform(self, X):
        return super().transform(X[:, self.order_])


@pytest.mark.parametrize("window_size", [None, 64])
def test_a_subclass_scores_as_its_parent_does(window_size):
    healthy, log = plant_log(1200, 0), plant_log(400, 1)
    parent, empty, relaying = (
        CepstralMonitor([0, 1], window_size=window_size, transformer=kind(features="all"))
        .fit(healthy)
        .decision_function(log)
        for kind in (MIMOCepstrumTransformer, Empty, Relaying)
    )
    assert empty.equals(parent)
    assert_allclose(relaying[128:], parent[128:], atol=1e-6)  # `transform` needs a full window


def test_a_subclass_that_fits_in_its_own_way_is_left_to_do_so():
    monitor = CepstralMonitor([0, 1], window_size=64, transformer=Renaming(features="all"))
    monitor, log = monitor.fit(plant_log(2000, 0)), plant_log(600, 1)
    assert np.mean(monitor.predict(log) == -1) < 0.1
    assert monitor.explain(log + np.array([0, 0, 5, 0])).mean().idxmax() == "3"


def test_the_monitors_reference_is_that_of_the_public_methods():
    healthy, windows = plant_log(1200, 0), sliding_windows(plant_log(400, 1), 64, 64)
    monitor = CepstralMonitor([0, 1], window_size=64).fit(healthy)
    transformer = MIMOCepstrumTransformer(2, features="all")
    *_, reference = transformer.cross_fit([healthy.T], 64)
    features = transformer.use_reference(reference, 64).transform(windows)
    assert_allclose(features, monitor.transformer_.transform(windows), atol=1e-9)
    with pytest.raises(ValueError, match="with n_inputs=1"):
        transformer.set_params(n_inputs=1).use_reference(reference, 64)
    with pytest.raises(ValueError, match="list of arrays"):
        transformer.cross_fit(healthy.T, 64)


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
