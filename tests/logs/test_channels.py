import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcepstrum._logs.table.channels import as_table, as_tables


@pytest.fixture(params=["polars", "arrow", "arrow-backed"])
def convert(request):
    pyarrow = pytest.importorskip("pyarrow")
    if request.param == "polars":
        return lambda log: pytest.importorskip("polars").from_pandas(log.reset_index())
    if request.param == "arrow":
        return lambda log: pyarrow.Table.from_pandas(log.reset_index())
    return lambda log: (
        pyarrow.table(log.reset_index()).to_pandas(types_mapper=pd.ArrowDtype).set_index("time")
    )


def test_other_tables_keep_their_names_times_and_gaps(monitor, faulty_log, convert):
    log = faulty_log[:600].tz_localize("Europe/Brussels")
    log = log.drop(index=log.index[300:320])
    log.iloc[200:202, 2] = None
    other = convert(log.iloc[:, ::-1])
    assert as_table(other).index.tolist() == log.index.tolist()
    assert len(as_tables([other, other])) == 2
    expected = monitor.score_samples(log)
    assert_allclose(monitor.score_samples(other), expected)
    stream = monitor.stream()
    stream.update(other[:290])
    assert_allclose(stream.update(other[290:291])["score"], expected[290:291])
    assert monitor.assess(other).scores.count() == expected.count()
