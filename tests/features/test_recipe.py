import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skcepstrum import MIMOCepstrumTransformer
from skcepstrum._features import cepstra, channels
from skcepstrum._features.base import Column, Extractor, WindowBatch
from skcepstrum._features.families import FAMILIES, Family, family_of, newest_versions
from skcepstrum._numerics.cepstrum import spectra, varx
from skcepstrum._numerics.lti import subspace
from skcepstrum._numerics.reference.interface import Residuals
from skcepstrum.datasets import make_plant_windows
from tests.saved import variety
from tests.saved.write import HERE

TRAIN, FRESH = (make_plant_windows(n, n_times=256, random_state=n) for n in (30, 3))


@pytest.fixture
def change_defaults(monkeypatch):
    def change():
        monkeypatch.setattr(spectra, "default_segment", lambda *_: 8)
        monkeypatch.setattr(spectra, "_MAX_MULTITAPER_SEGMENT", 32)
        monkeypatch.setattr(varx, "candidate_orders", lambda *_: range(1, 2))
        monkeypatch.setattr(subspace, "lag_range", lambda *_: range(1, 2))
        monkeypatch.setattr(channels, "_SAMPLES_PER_SEPARATE_COEFFICIENT", 64)

    return change


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "multitaper"}, {"method": "varx"}, {"method": "subspace"}, {"features": "all"}],
)
def test_changing_a_default_changes_new_models_and_no_saved_one(options, change_defaults):
    transformer = MIMOCepstrumTransformer(2, **options).fit(TRAIN)
    expected, saved = transformer.transform(FRESH), pickle.dumps(transformer)
    change_defaults()
    assert_array_equal(pickle.loads(saved).transform(FRESH), expected)
    assert not np.array_equal(clone(transformer).fit(TRAIN).transform(FRESH), expected)


def test_format_1_consults_no_default_of_today(change_defaults):
    change_defaults()
    actual = variety.results(HERE / "format-1")
    for name, values in np.load(HERE / "format-1" / "variety-expected.npz").items():
        if name.endswith("decisions"):
            assert_allclose(actual[name], values, rtol=1e-6, atol=1e-8, err_msg=name)


def test_a_new_version_of_a_family_serves_new_models_only(monkeypatch):
    transformer = MIMOCepstrumTransformer(2, features="level").fit(TRAIN)
    expected, saved = transformer.transform(FRESH), pickle.dumps(transformer)
    first_sample = Extractor([Column("level", "level", (2,))], lambda batch: batch.y[:, 0, 0])
    with monkeypatch.context() as patch:
        patch.setitem(FAMILIES, ("level", 2), Family(lambda settings, shape: first_sample))
        assert_array_equal(pickle.loads(saved).transform(FRESH), expected)
        assert_array_equal(transformer.fit(TRAIN).transform(FRESH)[:, 0], FRESH[:, 2, 0])
        newer = pickle.dumps(transformer)
    with pytest.raises(ValueError, match=r"version 2 of the 'level' features.*Upgrade"):
        pickle.loads(newer).transform(FRESH)


def test_a_batch_uses_the_residuals_that_it_is_given():
    transformer = MIMOCepstrumTransformer(2, features="energy").fit(TRAIN)
    reference = transformer.reference_
    doubled = Residuals(*(2 * part for part in reference.residuals(FRESH)))
    features = transformer.recipe_.features(WindowBatch(FRESH, 2, reference, doubled))
    assert_allclose(features, 2 * transformer.transform(FRESH))


@pytest.mark.parametrize("n_inputs", [1, 2])
def test_the_name_of_a_feature_leads_back_to_its_family(n_inputs):
    transformer = MIMOCepstrumTransformer(n_inputs, features=list(newest_versions())).fit(TRAIN)
    names = transformer.get_feature_names_out()
    for name, (step, _) in zip(names, transformer.recipe_.columns, strict=True):
        assert family_of(f"union__{name}").additive == step.family.additive
    assert family_of("system_c1").build is cepstra.system
    assert family_of("temperature") is family_of("cepstrum_1") is None
