import pickle
import pickletools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcepstrum import CepstralDistanceDetector, load_model, save_model
from skcepstrum._persistence import versioning as persistence
from tests.saved import variety
from tests.saved.write import HERE, results


@pytest.mark.parametrize("version", range(1, persistence.FORMAT_VERSION + 1))
def test_models_of_every_format_give_the_results_that_they_gave(version):
    folder = HERE / f"format-{version}"
    expected = dict(np.load(folder / "expected.npz"))
    actual = results(folder, expected.pop("log"))
    for name, values in expected.items():
        assert_allclose(actual[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("version", range(1, persistence.FORMAT_VERSION + 1))
def test_every_method_family_and_shape_gives_the_results_that_it_gave(version):
    folder = HERE / f"format-{version}"
    actual = variety.results(folder)
    for name, values in np.load(folder / "variety-expected.npz").items():
        if values.dtype.kind == "U":
            assert actual[name].tolist() == values.tolist()
        else:
            assert_allclose(actual[name], values, rtol=1e-6, atol=1e-8, err_msg=name)


def test_fitted_state_holds_only_plain_arrays_and_estimators(monitor):
    strings = [text for _, text, _ in pickletools.genops(pickle.dumps(monitor.stream()))]
    modules = {
        s for s in strings if str(s).startswith(("sklearn", "scipy", "pandas", "skcepstrum"))
    }
    assert modules == {
        "skcepstrum._estimators.detector",
        "skcepstrum._estimators.transformer",
        "skcepstrum._monitor.monitor",
        "skcepstrum._monitor.stream",
        "skcepstrum._monitor.windowing",
    }


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(persistence, "FORMAT_VERSION", 99)
        save_model(CepstralDistanceDetector(), tmp_path / "model")
    with pytest.raises(ValueError, match="format version 99 by a newer skcepstrum"):
        load_model(tmp_path / "model")


def test_any_damage_is_noticed(monitor, tmp_path):
    path = tmp_path / "model"
    save_model(monitor, path)
    whole = path.read_bytes()
    places = np.linspace(0, len(whole) - 1, 20, dtype=int)
    flipped = [whole[:i] + bytes([whole[i] ^ 255]) + whole[i + 1 :] for i in places]
    for content in (b"", whole[:-3], whole[:100], *flipped):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            load_model(path)


def test_a_failed_save_keeps_the_old_file(monitor, tmp_path):
    save_model(monitor, tmp_path / "model")
    with pytest.raises(pickle.PicklingError):
        save_model([monitor, lambda: None], tmp_path / "model")
    assert load_model(tmp_path / "model").offset_ == monitor.offset_
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
