import numpy as np
import pytest
from scipy.signal import lfilter

from skcepstrum.datasets import make_loop


def test_the_log_obeys_the_plant_and_the_controller():
    sp, pv, op = make_loop(900, healthy={"load": 0, "noise": 0}).iloc[:, :3].to_numpy().T - 50
    pole, error = np.exp(-1 / 12), sp - pv
    assert pv == pytest.approx(lfilter([0, 0, 0, 0, 1.2 * (1 - pole)], [1, -pole], op), abs=1e-9)
    assert np.diff(op)[1:] == pytest.approx(np.diff(error)[1:] + error[2:] / 12, abs=1e-9)


@pytest.mark.parametrize("change", [{"gain": 2}, {"stick_band": 1}, {"manual": 1}, {"noise": 1}])
def test_a_change_starts_where_it_is_asked_to(change):
    healthy = make_loop(600, random_state=0)
    changed = make_loop(600, change=change, change_start=400, random_state=0)
    assert changed[:400].equals(healthy[:400])
    assert not changed[400:410].equals(healthy[400:410])


@pytest.mark.parametrize("change", [{"gian": 2}, {"time_constant": 0}, {"noise": np.nan}])
def test_a_bad_setting_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        make_loop(10, change=change)
