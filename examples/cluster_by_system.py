"""Cepstral distance groups records by the system that made them, whatever drove it."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score, pairwise_distances

from skcepstrum import MIMOCepstrumTransformer, pairwise_cepstral_distances
from skcepstrum.datasets import make_plant_windows

# Three systems, and twenty records of each. Every record has inputs of another colour and power.
radii = [0.5, 0.7, 0.9]
X = np.concatenate(
    [make_plant_windows(20, pole_radius=r, noise=0.05, random_state=i) for i, r in enumerate(radii)]
)
system = np.repeat([0, 1, 2], 20)

distances = {
    "cepstral": pairwise_cepstral_distances(MIMOCepstrumTransformer(n_inputs=2).fit_transform(X)),
    "Euclidean": pairwise_distances(X.reshape(len(X), -1)),
}
clustering = AgglomerativeClustering(3, metric="precomputed", linkage="average")
_, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for ax, (name, matrix) in zip(axes, distances.items(), strict=True):
    agreement = adjusted_rand_score(system, clustering.fit_predict(matrix))
    print(f"{name} distance: adjusted Rand index {agreement:.2f}")
    ax.imshow(matrix)
    ax.set(title=f"{name} distance", xlabel="record", ylabel="record")
plt.show()
