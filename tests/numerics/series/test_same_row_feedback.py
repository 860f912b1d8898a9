import numpy as np
import pytest
from scipy.signal import lfilter

from skcepstrum import identify, mimo_cepstrum, model_cepstrum
from skcepstrum._numerics.series.feedback import controlled_pairs
from skcepstrum.datasets import make_loop
from skcepstrum.exceptions import DataQualityWarning


@pytest.mark.parametrize("set_point", ["steps", "cascade", "constant"])
def test_the_functions_warn_of_a_controller(set_point):
    log = make_loop(3000, set_point=set_point, healthy={"moves": 1}, random_state=0)
    for estimate in (identify, lambda u, y: mimo_cepstrum(u, y, 4)):
        with pytest.warns(DataQualityWarning, match="feedback"):
            estimate(log.OP.to_numpy(), log.PV.to_numpy())


def test_the_advice_of_the_warning_gives_the_plant():
    settings = {"time_constant": 3, "dead_time": 0, "controller_gain": 0.3, "integral_time": 3}
    log = make_loop(set_point="cascade", healthy=settings | {"moves": 8}, random_state=0)
    u, y = log.OP.to_numpy()[:-1], log.PV.to_numpy()[1:]
    for cepstrum in (model_cepstrum(identify(u, y), 1), mimo_cepstrum(u, y, 1, method="varx")):
        assert cepstrum[1] == pytest.approx(np.exp(-1 / 3), abs=0.15)


@pytest.mark.parametrize("colour", [0, 0.9, 1])
@pytest.mark.parametrize("input_noise", [0, 0.1])
def test_a_plant_with_feedthrough_is_no_controller(colour, input_noise):
    drive, noise, error = np.random.default_rng(0).normal(size=(3, 3000))
    u = lfilter([1], [1, -colour], drive)
    y = [lfilter([1, -0.5], poles, u) + 0.05 * noise for poles in ([1], [1, -0.9], [1, -1.6, 0.9])]
    for output in y:
        assert not controlled_pairs((u + input_noise * error)[None], output[None])
