import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from skcepstrum import (
    identify,
    mimo_cepstrum,
    model_cepstrum,
    mutual_information_rate,
    power_cepstrum,
)
from skcepstrum._numerics.cepstrum.options import Options
from skcepstrum.datasets import make_paper_record, make_paper_system

METHODS = ["welch", "multitaper", "varx", "subspace"]
LAGS = np.arange(1, 9)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def noisy_record(n_inputs=2, n_outputs=2, n_times=1024, seed=0):
    u = noise(n_inputs, n_times, seed=seed)
    y = signal.lfilter([1], [1, -0.6], noise(n_outputs, n_inputs, seed=seed + 1) @ u)
    return u, y + 0.1 * noise(n_outputs, n_times, seed=seed + 2)


@pytest.mark.parametrize("n_channels", [1, 2, 3, 5, 12])
@pytest.mark.parametrize(
    "options",
    [
        {"taper": "hann", "detrend": "constant", "nfft": 64, "noverlap": 32},
        {"taper": ("kaiser", 5), "detrend": "constant", "nfft": 129, "noverlap": 20},
        {"taper": np.hamming(64), "detrend": "linear", "nfft": 256, "noverlap": 48},
        {"taper": "boxcar", "detrend": False, "nfft": 64, "noverlap": 0},
    ],
)
def test_welch_is_log_det_of_scipys_cross_spectra(n_channels, options):
    x = signal.lfilter([1], [1, -0.5], noise(3, n_channels, 2000)) + 3
    theirs = {"window" if key == "taper" else key: value for key, value in options.items()}
    _, spectra = signal.csd(x[:, :, None], x[:, None], nperseg=64, return_onesided=False, **theirs)
    expected = np.fft.ifft(np.linalg.slogdet(np.moveaxis(spectra, -1, 1))[1]).real[:, :11]
    assert_allclose(power_cepstrum(x, 10, nperseg=64, **options), expected, atol=1e-9)


def test_multitaper_averages_slepian_periodograms():
    x = noise(256)
    tapers = signal.windows.dpss(256, 3, 5)
    spectrum = np.mean(
        [signal.periodogram(x, window=w, return_onesided=False)[1] for w in tapers], 0
    )
    expected = np.fft.ifft(np.log(spectrum)).real[:9]
    assert_allclose(power_cepstrum(x, 8, method="multitaper", n_tapers=5), expected, atol=1e-9)


@pytest.mark.parametrize("detrend", ["constant", "linear"])
def test_default_segments_keep_what_is_slower_than_a_segment(detrend):
    x = noise(2, 512).cumsum(axis=1)
    expected = power_cepstrum(signal.detrend(x, type=detrend), 16, nperseg=64, detrend=False)
    assert_allclose(power_cepstrum(x, 16, detrend=detrend), expected, atol=1e-9)
    spelt_out = power_cepstrum(x, 16, detrend=detrend, nperseg=64, detrend_segments=False)
    assert_allclose(spelt_out, expected, atol=1e-9)


def test_a_record_longer_than_one_buffer_matches_scipy():
    x = noise(2**20)
    spectrum = signal.welch(x, nperseg=256, return_onesided=False)[1]
    assert_allclose(
        power_cepstrum(x, 8, nperseg=256), np.fft.ifft(np.log(spectrum))[:9], atol=1e-10
    )


@pytest.mark.parametrize("method", METHODS)
def test_one_channel_gives_the_classical_cepstrum(method):
    x = 2 * signal.lfilter([1, -0.4], [1, -0.8], noise(2**15))
    c = power_cepstrum(x, 8, method=method)
    assert_allclose(c[1:], (0.8**LAGS - 0.4**LAGS) / LAGS, atol=0.02)
    assert c[0] == pytest.approx(np.log(4), abs=0.04)


@pytest.mark.parametrize("options", [{}, {"taper": "boxcar", "nperseg": 256}])
def test_white_noise_has_a_flat_cepstrum(options):
    assert np.abs(power_cepstrum(noise(3, 2**16), 50, **options)[1:]).max() < 0.025


@pytest.mark.parametrize(
    ("method", "n_samples", "snr_db", "limit"),
    [
        ("welch", 2**16, None, 1.8e-4),
        ("varx", 2**16, 20, 0.02),
        ("subspace", 2**16, 20, 0.02),
        ("varx", 256, None, 2e-3),
        ("multitaper", 1024, None, 0.02),
    ],
)
def test_accuracy_on_the_papers_system(method, n_samples, snr_db, limit):
    exact = model_cepstrum(make_paper_system(), 50)
    for seed in range(2):
        u, y = make_paper_record(n_samples, snr_db=snr_db, random_state=seed)
        assert np.abs(mimo_cepstrum(u, y, 50, method=method) - exact).max() < limit


@pytest.mark.parametrize(
    ("run", "rows", "expected"),
    [
        ("open_loop", slice(4900), [3.0112, -0.3523, 0.1326, -0.0804]),
        ("open_loop", slice(5099, None), [3.2761, -0.2037, 0.2568, 0.1097]),
        ("closed_loop", slice(4900), [-9.4849, 0.0578, -0.1075, -0.0830]),
        ("closed_loop", slice(5099, None), [-9.9763, -0.0975, -0.2727, -0.2068]),
    ],
)
def test_the_authors_options_on_their_data(shared_data, run, rows, expected):
    log = pd.read_csv(shared_data / "cstr" / f"{run}.csv")[rows]
    u, y = log[["T_j", "q"]].T, log[["C_A", "T"]].T
    c = mimo_cepstrum(u, y, 3, taper=np.hamming(64), nfft=256, detrend=False)
    assert_allclose(c, expected, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_a_cascade_has_the_sum_of_its_stages_exact_cepstra(method, seed):
    rng = np.random.default_rng(seed)
    u = y = rng.normal(size=(2, 4096))
    expected = np.zeros(9)
    for _ in range(2):
        mixing = np.eye(2) + 0.3 * rng.normal(size=(2, 2))
        poles, zeros = rng.uniform(-0.7, 0.7, size=(2, 2))
        y = [
            signal.lfilter([1, -b], [1, -a], x)
            for a, b, x in zip(poles, zeros, mixing @ y, strict=True)
        ]
        expected[0] += np.log(np.linalg.det(mixing) ** 2)
        expected[1:] += (poles[:, None] ** LAGS - zeros[:, None] ** LAGS).sum(axis=0) / LAGS
    tolerance = 1e-6 if method in ("varx", "subspace") else 0.01
    assert_allclose(mimo_cepstrum(u, y, 8, method=method), expected, atol=tolerance)


@pytest.mark.parametrize("method", ["welch", "multitaper", "varx"])
@pytest.mark.parametrize("seed", range(3))
def test_mixing_channels_changes_only_the_gain(method, seed):
    u, y = noisy_record(3, 3, seed=seed)
    p, q = noise(2, 3, 3, seed=seed + 10)
    change = mimo_cepstrum(p @ u, q @ y, 8, method=method) - mimo_cepstrum(u, y, 8, method=method)
    assert_allclose(
        change, [2 * np.log(abs(np.linalg.det(q) / np.linalg.det(p))), *[0] * 8], atol=1e-6
    )


@pytest.mark.parametrize("method", METHODS)
def test_units_and_levels_do_not_matter(method):
    u, y = noisy_record()
    units = np.array([[1e-6], [1e6]])
    scaled = mimo_cepstrum((u + 50) * units, (y - 50) / units, 8, method=method)
    assert_allclose(scaled, mimo_cepstrum(u, y, 8, method=method), atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_non_square_systems_give_the_gram_cepstrum_unless_subspace(method, shape):
    u, numerators = noise(2, 2**14) * [[1], [5]], [[1, -0.3], [1, 0.6]]
    if shape == "tall":
        u = u[:1]
        y = [signal.lfilter(b, [1, -0.8], u[0]) for b in numerators]
    else:
        y = sum(signal.lfilter(b, [1, -0.8], x) for b, x in zip(numerators, u, strict=True))
    gram = sum(np.abs(signal.freqz(b, [1, -0.8], 512, whole=True)[1]) ** 2 for b in numerators)
    expected = np.fft.ifft(np.log(gram)).real[:9]
    if method == "subspace":
        expected[1:] = 0.8**LAGS / LAGS
    assert_allclose(mimo_cepstrum(u, y, 8, method=method), expected, atol=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sizes", [(2, 2), (2, 3), (3, 2)])
@pytest.mark.parametrize(
    ("side", "spoil", "message"),
    [
        (0, lambda x: 4.1, "channel 1 of u is constant.*excite"),
        (0, lambda x: np.sin(0.3 * np.arange(x.shape[1])), "channel 1 of u .* sines.*excite"),
        (0, lambda x: x[0], "channel 1 of u duplicates channel 0 of u"),
        (1, lambda x: 0, "channel 1 of y is constant"),
        (1, lambda x: 2 * x[0] + 1, "channel 1 of y duplicates channel 0 of y"),
    ],
)
def test_degenerate_channels_warn_once_and_stay_finite(method, sizes, side, spoil, message):
    record = noisy_record(*sizes, n_times=512)
    record[side][1] = spoil(record[side])
    with pytest.warns(UserWarning, match=message) as caught:
        c = mimo_cepstrum(*record, 8, method=method)
    assert np.isfinite(c).all()
    assert [warning.filename for warning in caught] == [__file__]


def test_a_constant_channel_leaves_the_cepstrum_of_the_others():
    x = signal.lfilter([1], [1, -0.5], noise(1024))
    with pytest.warns(UserWarning, match="constant"):
        c = power_cepstrum([x, np.full(1024, 419.1)], 8, nperseg=64)
    assert_allclose(c[1:], power_cepstrum(x, 8, nperseg=64)[1:], atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_leading_axes_are_separate_records(method):
    u = noise(2, 3, 2, 256)
    y = signal.lfilter([1], [1, -0.5], u) + 0.1 * noise(*u.shape, seed=1)
    c = mimo_cepstrum(u, y, 4, method=method)
    assert c.shape == (2, 3, 5)
    assert_allclose(c[1, 2], mimo_cepstrum(u[1, 2], y[1, 2], 4, method=method), atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "burg"}, "method must be one of"),
        ({"nperseg": 2048}, "too short for nperseg=2048"),
        ({"nperseg": 1024}, "as many segments"),
        ({"nperseg": 64, "noverlap": 64}, "noverlap=64 must be less"),
        ({"nperseg": 64, "nfft": 32}, "nfft=32 must be at least nperseg"),
        ({"nfft": 10**9}, "limit is 256 MB"),
        ({"method": "varx", "order": 10**4}, "limit is 256 MB"),
        ({"method": "varx", "order": 300}, "too short for a VARX model"),
        ({"taper": "nonesuch"}, "taper='nonesuch' is not known"),
        ({"taper": np.ones(10), "nperseg": 64}, "taper must be nperseg=64"),
        ({"taper": None}, "taper=None is not known"),
        ({"detrend": True}, "detrend must be one of"),
        ({"nperseg": 64.0}, "nperseg must be an integer"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        mimo_cepstrum(*noisy_record(), 8, **options)


@pytest.mark.parametrize(
    ("name", "hint"), [("window", "taper"), ("npreseg", "nperseg"), ("lags", "options are method")]
)
def test_unknown_options_are_named(name, hint):
    u, y = noisy_record()
    with pytest.raises(TypeError, match=f"Unknown option '{name}'.*{hint}"):
        power_cepstrum(u, 4, **{name: 8})
    with pytest.raises(TypeError, match=f"Unknown option '{name}'.*{hint}"):
        mutual_information_rate(u, y, **{name: 8})


def test_the_signature_has_the_defaults_of_the_options():
    assert Options(4, **mimo_cepstrum.__kwdefaults__) == Options(4)


def test_bad_signals_are_named():
    u, y = noisy_record()
    with pytest.raises(ValueError, match="probably swapped"):
        mimo_cepstrum(u.T, y.T, 8)
    with pytest.raises(ValueError, match="differing in n_channels at most"):
        mimo_cepstrum(u, y[:, 1:], 8)
    with pytest.raises(ValueError, match="real numbers"):
        power_cepstrum(u * 1j, 8)
    with pytest.raises(ValueError, match="one record"):
        identify(u[None], y[None])
    y[1, 7] = np.inf
    with pytest.raises(ValueError, match="y holds infinity in window 0, channel 1, at sample 7"):
        mimo_cepstrum(u, y, 8)
