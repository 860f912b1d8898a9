import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import AgglomerativeClustering
from sklearn.neighbors import KNeighborsClassifier

from skcepstrum import cepstral_distance, model_cepstrum, pairwise_cepstral_distances


def first_order(*poles):
    return np.array([model_cepstrum(([], [pole], 1 + pole), 200) for pole in poles])


def test_martins_closed_form_for_two_poles():
    a, b = 0.8, -0.3
    expected = np.sqrt(np.log((1 - a * b) ** 2 / (1 - a**2) / (1 - b**2)))
    assert cepstral_distance(*first_order(a, b)) == pytest.approx(expected)


def test_pairwise_distances_agree_and_suit_scikit_learn():
    c = first_order(0.1, 0.15, 0.8, 0.82)
    distances = pairwise_cepstral_distances(c[:, 1:])
    assert_allclose(distances, cepstral_distance(c[:, None], c), atol=1e-12)
    assert_allclose(distances, pairwise_cepstral_distances(c, includes_gain=True))
    labels = AgglomerativeClustering(metric="precomputed", linkage="average").fit_predict(distances)
    assert labels[0] == labels[1] != labels[2] == labels[3]
    neighbours = KNeighborsClassifier(1, metric="precomputed").fit(distances, list("aabb"))
    assert neighbours.predict(pairwise_cepstral_distances(first_order(0.7)[:, 1:], c[:, 1:])) == [
        "b"
    ]


def test_bad_cepstra_are_named():
    with pytest.raises(ValueError, match="same n_coefficients"):
        cepstral_distance([0, 1], [0, 1, 2])
    with pytest.raises(ValueError, match="c2 holds NaN"):
        cepstral_distance([0, 1], [0, np.nan])
    with pytest.raises(ValueError, match="MIMOCepstrumTransformer first"):
        pairwise_cepstral_distances(np.zeros((2, 2, 2)))
