"""A search tunes a monitor on a healthy log alone, and `sensitivity` says what it can then see."""

from sklearn.model_selection import GridSearchCV

from skcepstrum import CepstralMonitor, sensitivity
from skcepstrum.datasets import make_reactor
from skcepstrum.model_selection import BlockedKFold, make_injection_scorer

log = make_reactor(12_000, fouling=None, random_state=0)
training, later = log[:9000], log[9000:]

search = GridSearchCV(
    CepstralMonitor(inputs=["T_j", "q"]),
    {"window_size": [32, 128], "transformer__reference_order": [1, 4]},
    scoring=make_injection_scorer(n_sizes=3),
    cv=BlockedKFold(2, gap=0),
).fit(training)

results = search.cv_results_
for parameters, score in zip(results["params"], results["mean_test_score"], strict=True):
    print(f"{score:.2f} for {parameters}")
print(f"Chosen: {search.best_params_}")
print(f"Later healthy rows flagged: {(search.predict(later) == -1).mean():.0%}")
print("The smallest sensor faults that it flags 90% of the time:")
print(sensitivity(search, later).to_string(float_format="{:.2g}".format))
