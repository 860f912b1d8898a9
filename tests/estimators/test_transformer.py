import inspect
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError

from skcepstrum import MIMOCepstrumTransformer, mimo_cepstrum, power_cepstrum, sliding_windows
from skcepstrum.datasets import make_plant_windows
from tests.plants import coupled_log, plant_log

EVERYTHING = ["system", "gain", "input", "output", "residual", "matrix", "power", "all"]


@pytest.fixture
def X():
    return make_plant_windows(30, n_times=256, random_state=0)


@pytest.mark.parametrize("method", ["welch", "multitaper", "varx", "subspace"])
def test_stateless_features_are_those_of_the_functions(X, method):
    features = ["gain", "system", "input", "output"]
    transformer = MIMOCepstrumTransformer(2, n_coefficients=4, features=features, method=method)
    u, y = X[:3, :2], X[:3, 2:]
    sides = [power_cepstrum(x, 4, method=method)[:, 1:] for x in (u, y)]
    expected = np.hstack([mimo_cepstrum(u, y, 4, method=method), *sides])
    assert_allclose(transformer.transform(X[:3]), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["welch", "multitaper", "varx", "subspace"])
def test_stateless_features_have_their_closed_forms(method):
    # A pole p adds p**k / k to c[k], and a gain g adds log(g**2) to c[0].
    u = lfilter([1], [1, 0.4], np.random.default_rng(0).normal(size=(8, 1, 2048)))
    X = np.concatenate([u, lfilter([3], [1, -0.6], u)], axis=1)
    features = ["gain", "system", "input", "output"]
    transformer = MIMOCepstrumTransformer(1, n_coefficients=3, features=features, method=method)
    k = np.arange(1, 4)
    system, source = 0.6**k / k, (-0.4) ** k / k
    expected = np.r_[np.log(9), system, source, system + source]
    assert_allclose(transformer.transform(X).mean(axis=0), expected, atol=0.03)


def test_every_option_of_the_function_is_a_parameter_with_the_same_default():
    options = inspect.signature(mimo_cepstrum).parameters.values()
    defaults = {p.name: p.default for p in options if p.default is not p.empty}
    assert defaults.items() <= MIMOCepstrumTransformer().get_params().items()


def test_dead_time_is_allowed_for_unless_max_delay_is_zero():
    u, noise = np.random.default_rng(0).normal(size=(2, 2, 1, 1024))
    X = np.concatenate([u, lfilter([0] * 40 + [1], [1, -0.8], u) + 0.05 * noise], axis=1)
    transformer = MIMOCepstrumTransformer(1, method="varx")
    assert_allclose(transformer.transform(X)[:, 0], 0.8, atol=0.05)
    assert np.abs(transformer.set_params(max_delay=0).transform(X)[:, 0] - 0.8).min() > 0.1


def test_names_tell_the_gram_cepstrum_from_the_papers(X):
    def names(n_inputs, **options):
        transformer = MIMOCepstrumTransformer(
            n_inputs, n_coefficients=1, features=["system", "gain"]
        )
        return transformer.set_params(**options).fit(X).get_feature_names_out().tolist()

    assert names(2) == names(0) == names(1, method="subspace") == ["system_c1", "gain"]
    assert names(1) == names(3, method="varx") == ["gram_c1", "gram_gain"]


def test_every_column_is_named_and_the_matrix_cepstrum_has_the_mimo_one_as_trace(X):
    transformer = MIMOCepstrumTransformer(2, features=EVERYTHING).set_output(transform="pandas")
    table = transformer.fit_transform(X)
    assert table.columns.is_unique
    assert_allclose(table["matrix_c3_y0_y0"] + table["matrix_c3_y1_y1"], table["residual_c3"])
    described = transformer.describe_features(["valve", "feed", "T", "flow"])
    assert described.loc["level_T"].tolist() == ["level", "level", "T"]
    assert described.loc["system_c1"].tolist() == ["system", "dynamics", "system"]


def test_residual_features_have_their_closed_forms():
    white = np.random.default_rng(0).normal(size=(40, 1, 2048))
    transformer = (
        MIMOCepstrumTransformer(features="all").fit(5 * white).set_output(transform="pandas")
    )
    changed = 5 * (2 * (white + 0.5 * np.roll(white, 1)) + 1)
    mean = transformer.transform(changed).mean()
    expected = [0.5, -0.125, 1, 2 * np.sqrt(1.25)]
    assert_allclose(
        mean[["channel_c1_y0", "channel_c2_y0", "level_y0", "energy_y0"]], expected, atol=0.03
    )


def test_training_features_are_as_large_as_fresh_ones():
    log = coupled_log(6000, 4, 12, seed=0)
    transformer = MIMOCepstrumTransformer(4, features="energy", reference_order=4)
    train, fresh = sliding_windows(log[:800], 64, 8), sliding_windows(log[800:], 64, 64)
    held_out = transformer.fit_transform(train).mean()
    assert held_out == pytest.approx(transformer.transform(fresh).mean(), rel=0.04)
    assert transformer.transform(train).mean() < 0.96 * held_out


def test_training_features_vary_between_folds_as_fresh_ones_do():
    # Each of ten folds is measured from the mean of the other nine, which inflates the variance
    # of the folds' means by (10 / 9)**2 unless that is taken off again.
    X = np.random.default_rng(0).normal(size=(100, 1, 64))
    transformer = MIMOCepstrumTransformer(features="level", reference_order=1, max_contamination=0)
    held_out, plain = transformer.fit_transform(X), transformer.transform(X)
    spreads = [level.reshape(10, 10).mean(axis=1).std() for level in (held_out, plain)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.03)


def test_a_window_does_not_depend_on_the_others(X):
    transformer = MIMOCepstrumTransformer(2, features=EVERYTHING).fit(X[10:])
    assert_allclose(transformer.transform(X[7:8])[0], transformer.transform(X[:10])[7], atol=1e-12)


@pytest.mark.parametrize("features", ["system", "all"])
def test_any_real_array_works(X, features, tmp_path):
    X = np.round(100 * X)
    transformer = MIMOCepstrumTransformer(2, features=features)
    expected = transformer.fit_transform(X)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    for variant in (
        X.astype(np.int16),
        X.astype(np.float32),
        X.tolist(),
        np.asfortranarray(X),
        mapped,
    ):
        assert_allclose(transformer.fit_transform(variant), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X[:, 3].fill(0.1), r"channel 3 \(y1\) is constant"),
        (lambda X: X[:, 0].fill(0), r"channel 0 \(u0\) is constant.*excite"),
        (lambda X: X[4:6, 2].fill(7), r"channel 2 \(y0\) is stuck in 2 of 30"),
        (lambda X: np.copyto(X[:, 3], X[:, 2]), r"channel 3 \(y1\) duplicates channel 2"),
        (lambda X: X.fill(0), "is constant"),
    ],
)
def test_degenerate_channels_warn_once_and_stay_finite(X, spoil, message):
    spoil(X)
    transformer = MIMOCepstrumTransformer(2, features=EVERYTHING)
    with pytest.warns(UserWarning, match=message) as caught:
        features = transformer.fit_transform(X)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isfinite(features).all()
    assert np.isfinite(transformer.transform(X)).all()


@pytest.mark.parametrize("features", ["system", "all"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X[0].T, "sliding_windows"),
        (lambda X: X[None], "4-D"),
        (lambda X: X[:0], "empty"),
        (lambda X: X[..., :0], "empty"),
        (lambda X: X.swapaxes(1, 2), "probably swapped"),
        (lambda X: X[..., :10], "too short"),
        (lambda X: X[:, :2], "leaves no output"),
        (lambda X: [X[0], X[1, :, 1:]], "one length"),
        (lambda X: np.where(X[5, 3, 9] == X, np.nan, X), "NaN in window 5, channel 3, at sample 9"),
    ],
)
def test_bad_windows_are_named(X, features, change, message):
    with pytest.raises(ValueError, match=message):
        MIMOCepstrumTransformer(2, features=features).fit(change(X))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"features": "sytem"}, "features must be one of"),
        ({"features": []}, "features must be one of"),
        ({"features": "input", "n_inputs": 0}, "needs inputs"),
        ({"features": "correlation", "n_inputs": 0}, "gives no column"),
        ({"features": "matrix", "method": "varx"}, "method must be one of 'welch'"),
        ({"features": "all", "reference_order": 5000}, "limit is 256 MB"),
        ({"features": "all", "normal_label": "ok"}, "normal_label='ok'"),
        ({"n_inputs": -1}, "n_inputs must be"),
        ({"n_coefficients": 0}, "n_coefficients must be"),
    ],
)
def test_bad_parameters_are_named(X, parameters, message):
    with pytest.raises(ValueError, match=message):
        MIMOCepstrumTransformer(2).set_params(**parameters).fit(X, np.zeros(len(X)))


def test_windows_unlike_those_at_fit_are_named(X):
    with pytest.raises(NotFittedError):
        MIMOCepstrumTransformer(2, features="all").transform(X)
    transformer = MIMOCepstrumTransformer(2, features="all").fit(X)
    with pytest.raises(ValueError, match=r"3 channels, but .* fitted on 4"):
        transformer.transform(X[:, :3])
    with pytest.raises(ValueError, match="128 samples, but those at fit had 256"):
        transformer.transform(X[..., :128])
    with pytest.warns(UserWarning, match="128 samples, but those at fit had 256"):
        MIMOCepstrumTransformer(2).fit(X).transform(X[..., :128])
    many = np.tile(X + 1, (20, 1, 1))
    many[577, 1, -1] = -np.inf
    with pytest.raises(ValueError, match="infinity in window 577, channel 1"):
        transformer.transform(many)


def test_warnings_use_the_names_of_a_tables_columns(X):
    X[:, 3] = 0
    with pytest.warns(UserWarning, match="channel flow is constant"):
        MIMOCepstrumTransformer(2).fit_transform(X, channel_names=pd.Index([*"abT", "flow"]))


def test_axes_that_may_be_swapped_draw_a_warning():
    X = np.random.default_rng(0).normal(size=(10, 50, 20))
    with pytest.warns(UserWarning, match="probably swapped"):
        MIMOCepstrumTransformer(features="all").fit(X)


def test_shuffled_overlapping_windows_draw_a_warning():
    X = np.random.default_rng(0).permutation(sliding_windows(plant_log(4000, 0), 128, 32))
    with pytest.warns(UserWarning, match="not in time order"):
        MIMOCepstrumTransformer(2).fit(X)


@pytest.mark.parametrize("features", ["system", "all"])
def test_a_strided_view_is_never_copied_whole(features):
    X = sliding_windows(plant_log(12_000, 0), 512, 1)
    tracemalloc.start()
    MIMOCepstrumTransformer(2, features=features).fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 3


@pytest.fixture(scope="module")
def long_run():
    train, X = (sliding_windows(plant_log(6000, seed), 256, 8) for seed in (0, 1))
    transformer = MIMOCepstrumTransformer(2, features=["system", "all"]).fit(train)
    return transformer, X, transformer.transform(X)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_give_identical_results(long_run, backend):
    transformer, X, expected = long_run
    with joblib.parallel_config(backend, n_jobs=2):
        assert_array_equal(transformer.transform(X), expected)


def test_a_dask_cluster_does_the_work(long_run):
    distributed = pytest.importorskip("distributed")
    transformer, X, expected = long_run
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= {
        "processes": False,
        "protocol": "tcp",
    }  # quick to start, and tasks are still pickled
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        assert_array_equal(transformer.transform(X), expected)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 1


def test_progress_is_shown_on_request(X, capsys):
    MIMOCepstrumTransformer(2).transform(X)
    assert not capsys.readouterr().err
    MIMOCepstrumTransformer(2, verbose=True).transform(X)
    assert capsys.readouterr().err.endswith("30 of 30 windows (100%)\n")


@pytest.mark.parametrize("features", ["system", "all"])
def test_parameters_set_after_fit_wait_for_the_next_fit(X, features):
    transformer = MIMOCepstrumTransformer(2, features=features, taper=np.hanning(32)).fit(X[:25])
    expected, names = transformer.transform(X[25:]), transformer.get_feature_names_out()
    transformer.taper[:] = 1
    transformer.set_params(n_inputs=1, features="output", method="varx", n_coefficients=2)
    assert_array_equal(transformer.transform(X[25:]), expected)
    assert_array_equal(transformer.get_feature_names_out(), names)
    assert transformer.fit(X).get_feature_names_out().tolist() == ["output_c1", "output_c2"]


def test_features_are_named_after_the_channels_given_to_fit(X):
    transformer = MIMOCepstrumTransformer(2, features="level").set_output(transform="pandas")
    table = transformer.fit_transform(X, channel_names=["valve", "feed", "T", "flow"])
    assert table.columns.tolist() == ["level_T", "level_flow"]
    assert transformer.get_feature_names_out(list("abcd")).tolist() == ["level_c", "level_d"]
    assert transformer.fit(X).get_feature_names_out().tolist() == ["level_y0", "level_y1"]


def test_the_reference_reads_as_a_dict_of_arrays(X):
    arrays = dict(MIMOCepstrumTransformer(2, features="all", reference_order=3).fit(X).reference_)
    assert_allclose(arrays["mean"], X.mean(axis=(0, 2)))
    assert_allclose(arrays["scale"], X.std(axis=(0, 2)))
    assert (arrays["taps"].shape, arrays["intercept"].shape) == ((4, 2, 4), (2,))
