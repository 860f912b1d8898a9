import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skcepstrum import CepstralDistanceDetector, MIMOCepstrumTransformer
from skcepstrum.datasets import make_plant_windows
from skcepstrum.plot import ContributionDisplay, FingerprintDisplay, ScoreDisplay


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO())  # some faults show only in drawing


@pytest.fixture(scope="module")
def pipeline():
    model = make_pipeline(MIMOCepstrumTransformer(2, features="system"), CepstralDistanceDetector())
    return model.fit(make_plant_windows(120, random_state=0))


def test_scores_of_a_monitor(monitor, faulty_log, ax):
    display = ScoreDisplay.from_estimator(monitor, faulty_log, ax=ax)
    assert display.ax_ is ax
    assert_allclose(display.line_.get_ydata(), -monitor.score_samples(faulty_log))
    assert display.threshold_.get_ydata()[0] == -monitor.offset_
    assert len(ax.patches) == 1
    assert " of T" in ax.texts[0].get_text()


def test_contributions_of_a_monitor(monitor, faulty_log, ax):
    display = ContributionDisplay.from_estimator(monitor, faulty_log, ax=ax)
    assert ax.get_yticklabels()[-1].get_text() == "T"
    total = sum(bar.get_width() for bars in display.bars_ for bar in bars)
    assert total == pytest.approx(-monitor.score_samples(faulty_log).mean())
    with pytest.raises(ValueError, match="No row has a verdict"):
        ContributionDisplay.from_estimator(monitor, faulty_log[:50], ax=ax)


def test_displays_of_an_assessment(monitor, faulty_log, ax):
    assessment = monitor.assess(faulty_log)
    display = ScoreDisplay.from_assessment(assessment, ax=ax)
    assert_allclose(display.line_.get_ydata(), -assessment.scores)
    shaded = ax.patches[0].get_path().vertices[:4, 0]
    edges = assessment.events.loc[0, ["start", "end"]].tolist()
    assert_allclose([shaded.min(), shaded.max()], ax.convert_xunits(edges), rtol=0, atol=1e-6)
    ax.clear()
    shares = ContributionDisplay.from_assessment(assessment, 0, ax=ax).contributions.sum(axis=1)
    assert (shares.idxmax(), shares.sum()) == ("T", pytest.approx(1))


def test_fingerprint_of_a_monitor(monitor, faulty_log, ax):
    FingerprintDisplay.from_estimator(monitor, faulty_log[1100:1400], ax=ax)
    assert "energy_T" in [label.get_text() for label in ax.get_xticklabels()]


def test_displays_of_a_pipeline(pipeline, ax):
    X = make_plant_windows(5, pole_radius=0.5, random_state=1)
    fingerprint = FingerprintDisplay.from_estimator(pipeline, X, ax=ax)
    assert_allclose(
        np.array(fingerprint.line_.get_ydata(), float), pipeline[0].transform(X).mean(0)
    )
    assert_allclose([bar.get_height() for bar in ax.patches], 4 * pipeline[1].spread_)
    ax.clear()
    contributions = ContributionDisplay.from_estimator(pipeline, X, ax=ax).contributions
    assert contributions.index.tolist() == ["system"]
    ax.clear()
    scores = ScoreDisplay.from_estimator(pipeline, X, ax=ax).line_.get_ydata()
    assert_allclose(scores, -pipeline.score_samples(X))
