import pytest

from skcepstrum._monitor.groups import limits, partition


@pytest.fixture(scope="module", autouse=True)
def small_groups():
    """Let a dozen tags stand for thousands: they take the same route."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "MOST_TOGETHER", 8)
        patch.setattr(partition, "_MOST_OUTPUTS", 3)
        patch.setattr(partition, "_FEW_INPUTS", 1)
        yield
