import copy
import pickle
import pickletools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

from skcepstrum import (
    CepstralDistanceDetector,
    CepstralFaultClassifier,
    MIMOCepstrumTransformer,
    identify,
)
from skcepstrum._persistence.records import decode, encode, record
from skcepstrum._persistence.versioning import FormatError, VersionedMixin, saved
from skcepstrum.datasets import make_plant_windows


@saved("test point")
class Point(NamedTuple):
    x: float
    y: float = 7.0


@saved("test route")
@dataclass(frozen=True)
class Route:
    points: list
    stops: dict = field(default_factory=dict)


@saved("test estimator")
class Planner(VersionedMixin, BaseEstimator):
    def __init__(self, speed=1, added_later="default"):
        self.speed = speed
        self.added_later = added_later


class UsersDetector(CepstralDistanceDetector):
    def __init__(self, note="mine"):
        super().__init__(false_alarm_rate=0.1)
        self.note = note


ROUTE = Route([Point(1, 2)], {"home": (Point(3, 4), None)})


@pytest.fixture(scope="module")
def windows():
    return make_plant_windows(60, random_state=0)


@pytest.fixture(scope="module")
def models(windows):
    last_steps = CepstralDistanceDetector(false_alarm_rate=0.1), CepstralFaultClassifier(0)
    transformer = MIMOCepstrumTransformer(2, features=["system", "all"], normal_label=0)
    y = np.repeat([0, 1], 30)
    detector, classifier = (make_pipeline(clone(transformer), step) for step in last_steps)
    return detector.fit(windows), classifier.fit(windows, y), identify(*np.split(windows[0], [2]))


def results(models, windows):
    detector, classifier, identified = models
    parts = detector.decision_function(windows), classifier.predict_proba(windows), identified.A
    return np.concatenate([part.ravel() for part in parts])


def modules_named(value):
    strings = {str(text) for _, text, _ in pickletools.genops(pickle.dumps(value))}
    return {s for s in strings if s.startswith(("skcepstrum", "scipy", "pandas", __name__))}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_records_nest_and_come_back_typed(duplicate):
    planner = Planner()
    planner.route_ = ROUTE
    for route in (duplicate(planner).route_, duplicate(ROUTE)):
        assert route == ROUTE
        assert route.stops["home"][0].y == 4
    assert duplicate(Point(1, 2)).y == 2


def test_pickles_name_no_class(models):
    assert modules_named([models, ROUTE, Point(1, 2)]) == {"skcepstrum._persistence.versioning"}


def test_fields_added_later_get_their_defaults():
    old = record("test route", points=[record("test point", x=1)])
    assert decode(old) == Route([Point(1, 7.0)], {})
    assert encode(Point(1)) == record("test point", x=1, y=7.0)


def test_parameters_added_later_get_their_defaults():
    planner = Planner(speed=3)
    del planner.added_later
    loaded = pickle.loads(pickle.dumps(planner))
    assert clone(loaded).get_params() == {"speed": 3, "added_later": "default"}
    assert repr(loaded) == "Planner(speed=3)"


def test_tags_are_unique_and_known():
    with pytest.raises(ValueError, match="belongs to Point"):
        saved("test point")(Route)
    with pytest.raises(FormatError, match="newer skcepstrum"):
        decode(record("not yet invented"))


def test_a_users_subclass_keeps_its_class():
    X = np.random.default_rng(0).normal(size=(100, 3))
    detector = UsersDetector("kept").fit(X)
    loaded = pickle.loads(pickle.dumps(detector))
    assert (type(loaded), loaded.note) == (UsersDetector, "kept")
    assert_array_equal(loaded.decision_function(X), detector.decision_function(X))


def test_skops_round_trip(models, windows):
    io = pytest.importorskip("skops.io")
    data = io.dumps(models)
    loaded = io.loads(data, trusted=io.get_untrusted_types(data=data))
    assert_array_equal(results(loaded, windows), results(models, windows))
