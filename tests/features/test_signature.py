import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from skcepstrum import MIMOCepstrumTransformer
from skcepstrum.datasets import make_plant_windows

pytestmark = pytest.mark.filterwarnings("ignore:Degenerate data")
NOISE = np.random.default_rng(0).normal(size=(40, 2, 1025))


def features(family, X):
    transformer = MIMOCepstrumTransformer(features=family).set_output(transform="pandas")
    return transformer.fit_transform(X)


def test_values_and_moments_are_scipys():
    X = 3 + 2 * np.exp(NOISE[:2, :, :101])
    table, x = features(["values", "moments"], X), X[:, 1]
    expected = {
        "values_mean": x.mean(axis=1),
        "values_q25": np.quantile(x, 0.25, axis=1),
        "moments_spread": np.log(x.std(axis=1)),
        "moments_skewness": np.arcsinh(stats.skew(x, axis=1)),
        "moments_step_kurtosis": np.log1p(stats.kurtosis(np.diff(x), axis=1, fisher=False)),
        "moments_crest": stats.zscore(x, axis=1).max(axis=1),
    }
    for stem, values in expected.items():
        assert_allclose(table[f"{stem}_y1"], values, err_msg=stem)


def test_slopes_and_profiles_of_a_ramp():
    table = features(["wavelet", "profile"], 5.0 * np.arange(256)[None, None]).iloc[0]
    for scale in (1, 2, 4, 8, 64):
        assert table[f"wavelet_slope{scale}_q50_y0"] == pytest.approx(5 * scale)
        assert table[f"wavelet_curvature{scale}_q98_y0"] == pytest.approx(0, abs=1e-9)
    assert table["profile_mean0_y0"] == pytest.approx(5 * (7.5 - 127.5))
    assert table["profile_step0_y0"] == pytest.approx(np.log(25))


def test_pairs_tell_which_channel_leads():
    X = np.stack([NOISE[:, 0, 1:], 2 * NOISE[:, 0, :-1]], axis=1)
    assert_allclose(features("pairs", X).mean(), [0, np.arctanh(-0.5), 1, -np.log(2)], atol=0.03)


def test_the_spectrum_and_the_cepstrum_of_a_lag():
    X = signal.lfilter([1], [1, -0.6], NOISE[:, :1])
    k = np.arange(1, 33)
    assert_allclose(features("cepstrum", X).mean(), 0.6**k / k, atol=0.03)
    exact = np.abs(signal.freqz([1], [1, -0.6], np.pi * (k - 0.5) / 32)[1]) ** 2
    assert_allclose(np.exp(features("spectrum", X)).mean(), exact, rtol=0.25)


def band(name):
    return int("".join(filter(str.isdigit, name.split("_")[1])))


def test_an_echo_is_a_rahmonic():
    X = NOISE[:, :1] + 0.8 * np.roll(NOISE[:, :1], 100, axis=2)
    assert 100 / 2 ** (1 / 3) < band(features("rahmonics", X).mean().idxmax()) <= 100


def test_impacts_at_a_period_show_in_the_envelope():
    knocks = NOISE[:, :1] * (1 + 4 * (np.arange(1025) % 41 < 4))  # white, whatever the period
    peaks = features("impacts", knocks).mean().rename(band)
    assert 41 / 2 ** (1 / 6) < peaks.loc[:60].idxmax() <= 41  # its multiples are rahmonics too
    assert 25 / 2 ** (1 / 4) < band(features("envelope", knocks).mean().idxmax()) <= 25


def test_a_signature_holds_all_unchanged():
    X, fresh = (make_plant_windows(n, n_times=64, random_state=n) for n in (20, 3))
    whole, part = (
        MIMOCepstrumTransformer(2, features=name).set_output(transform="pandas").fit(X)
        for name in ("signature", "all")
    )
    expected = part.transform(fresh)
    assert_array_equal(whole.transform(fresh)[expected.columns], expected)


@pytest.mark.parametrize("n_times", [1, 2, 3, 4, 7, 8, 15, 16, 63, 64, 65])
def test_families_drop_out_of_short_windows_and_constants_stay_finite(n_times):
    X = NOISE[:12, :, :n_times].copy()
    X[:6, 1] = 0.1
    transformer = MIMOCepstrumTransformer(1, features="signature")
    table = transformer.fit_transform(X)
    described = transformer.describe_features()
    assert table.shape == (12, len(described))
    assert described.index.is_unique
    assert np.isfinite(table).all()
    families = set(described["family"])
    assert ("cepstrum" in families, "energy" in families, "impacts" in families) == (
        n_times >= 8,
        n_times >= 16,
        n_times >= 64,
    )


@pytest.mark.parametrize("label", [None, "ok"])
def test_without_a_healthy_label_the_reference_learns_from_the_commonest(label):
    y = np.repeat([0, 1], [10, 30])
    X = NOISE[..., :32] + 5 * y[:, None, None]
    transformer = MIMOCepstrumTransformer(features="signature", normal_label=label).fit(X, y)
    assert_allclose(transformer.reference_["mean"], 5, atol=0.2)
