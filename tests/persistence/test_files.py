import colorsys
import pickle
import sys
import types
from unittest import mock

import joblib
import numpy as np
import pytest

from skcepstrum import CepstralDistanceDetector, load_model, save_model
from skcepstrum._persistence import versioning


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(versioning, "FORMAT_VERSION", 99)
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


@pytest.mark.parametrize("module", [None, types.ModuleType("colorsys")], ids=["module", "function"])
def test_missing_code_is_not_blamed_on_the_file(tmp_path, monkeypatch, module):
    save_model([colorsys.rgb_to_hsv], tmp_path / "model")
    monkeypatch.setitem(sys.modules, "colorsys", module)
    with pytest.raises(ValueError, match=r"needs code that this program lacks.*colorsys"):
        load_model(tmp_path / "model")


def test_missing_memory_is_not_blamed_on_the_file(tmp_path):
    save_model([], tmp_path / "model")
    with mock.patch("joblib.load", side_effect=MemoryError), pytest.raises(MemoryError):
        load_model(tmp_path / "model")


def test_a_failed_save_keeps_the_old_file(monitor, tmp_path):
    save_model(monitor, tmp_path / "model")
    with pytest.raises(pickle.PicklingError):
        save_model([monitor, lambda: None], tmp_path / "model")
    assert load_model(tmp_path / "model").offset_ == monitor.offset_
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_shared_arrays_stay_shared_and_joblib_reads_the_file(tmp_path):
    weights = np.arange(1000.0)
    save_model([weights, weights], tmp_path / "model")
    first, second = joblib.load(tmp_path / "model")
    assert first is second
    assert first.tolist() == weights.tolist()
