import json
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skcepstrum._numerics.cepstrum import spectra, varx
from skcepstrum._numerics.cepstrum.methods import plan_cepstrum, resolve
from skcepstrum._numerics.cepstrum.options import METHODS, Options
from skcepstrum._numerics.lti import subspace


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_inputs", [0, 1, 2])
def test_resolved_options_are_plain_and_need_no_default_rule(monkeypatch, method, n_inputs):
    x = np.random.default_rng(0).normal(size=(2, n_inputs + 2, 256))
    u, y, sizes = x[:, :n_inputs], x[:, n_inputs:], (n_inputs, 2, 256)
    expected = plan_cepstrum(Options(4, method), *sizes).cepstrum(u, y)
    saved = json.dumps(asdict(resolve(Options(4, method), *sizes)))

    monkeypatch.delattr(spectra, "default_segment")
    monkeypatch.delattr(varx, "candidate_orders")
    monkeypatch.delattr(subspace, "lag_range")
    monkeypatch.delattr(varx, "default_nfft")
    assert_array_equal(plan_cepstrum(Options(**json.loads(saved)), *sizes).cepstrum(u, y), expected)


def test_a_given_max_delay_is_kept():
    assert resolve(Options(4, "varx", max_delay=0), 1, 1, 256).max_delay == 0
    assert resolve(Options(4, "varx"), 1, 1, 256).max_delay == 32
