"""Saved monitors in the life of a plant: faults that begin and end, stops, states and rounding.

This uses the public API alone, so that a release can write its own format's files.
"""

from copy import deepcopy
from itertools import product

import joblib
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skcepstrum import CepstralMonitor, Loop, MIMOCepstrumTransformer
from skcepstrum.datasets import make_loop

CUTS = {"mid-wander": 205, "mid-fault": 630, "after a fault": 1012}
_PLAIN = ["u", "a", "b"]
_LOOP = ["SP", "PV", "OP", "load", "total", "vane"]


def plant(n_rows, seed, rough=False):
    """The input u drives a and b. If rough, a is curved, and b wanders and has heavy tails."""
    rng = np.random.default_rng(seed)
    u, a, b, slow = rng.normal(size=(4, n_rows))
    u = lfilter([1], [1, -0.7], u)
    a, b = a + lfilter([0, 1], [1, -0.5], u), b + lfilter([0, 0.8], [1, -0.3], u) + 0.5 * a
    if rough:
        a += 0.3 * u**2
        b += lfilter([0.2], [1, -0.998], slow) + rng.standard_t(3, n_rows)
    index = pd.date_range("2024-03-14", periods=n_rows, freq="min")
    return pd.DataFrame({"u": u, "a": a, "b": b}, index).round(3)


def troubled(log):
    """Add brief faults of many sizes, a lasting one, dead sensors, gaps and coarse rounding."""
    log = log.copy()
    for number, size in enumerate([1.5, 12, 2.5, 4, 40, 2, 6, 3]):
        log.iloc[400 + 200 * number : 412 + 205 * number, 1 + number % 2] += size
    log.iloc[2000:2003, 1] += 300
    log.iloc[2100:2200, 0] = log.iloc[2250:2350, 2] = np.nan
    log.iloc[2400 + np.flatnonzero(np.arange(100) % 10 < 3), 1:3] = np.nan
    log.iloc[2600:2800, :3] = (log.iloc[2600:2800, :3] / 5).round() * 5
    log.iloc[2900:, 2] += np.linspace(0, 60, len(log) - 2900)
    seconds = 60 * np.arange(len(log)) + np.cumsum((np.arange(len(log)) // 100 == 31) * 8)
    log.index = log.index[0] + pd.to_timedelta(seconds, "s")
    return log.drop(index=log.index[np.r_[300:302, 2540:2560]])


def operated(log):
    """Add a text state that moves a, nightly stops, and a slow tag."""
    rows = np.arange(len(log))
    is_open, runs = rows // 170 % 2 == 1, rows % 900 < 800
    return log.assign(
        a=(log["a"] + 2 * is_open) * runs,
        b=log["b"].where(rows % 2 == 0),
        damper=np.where(is_open, "Open", "Closed"),
        state=np.where(runs, "Running", "Stopped"),
    )


def metered_loop(n_rows, seed, **change):
    """A control loop beside a totaliser, an angle, and a load that follows the hour."""
    log, rng = (
        make_loop(n_rows, change=change, change_start=400, random_state=seed),
        np.random.default_rng(seed),
    )
    load = 5 + np.sin(np.arange(n_rows) * np.pi / 12) + 0.2 * rng.normal(size=n_rows)
    total = np.cumsum(load + 0.1 * rng.normal(size=n_rows)) % 10_000
    vane = (5 * rng.normal(size=n_rows)) % 360
    return log.assign(load=load, total=total, vane=vane)[_LOOP].set_axis(_hours(n_rows)).round(3)


def _hours(n_rows):
    return pd.date_range("2024-01-01", periods=n_rows, freq="h")


def logs(data):
    """Return the log that each monitor is run on, from the values that were saved with it."""
    index = pd.date_range("2024-03-14", periods=len(data["steady"]), freq="min")
    steady, rough = (pd.DataFrame(data[name], index, _PLAIN) for name in ("steady", "rough"))
    coarse_at_once = steady[:300].assign(a=5.0, b=(steady["b"] / 5).round() * 5)
    coarse_at_once.iloc[100:, 1] = (steady["a"][100:300] / 5).round() * 5
    return {
        "steady": troubled(steady),
        "rough": troubled(rough),
        "one window": troubled(rough),
        "raw signals": troubled(steady),
        "operated": operated(troubled(steady)),
    }, coarse_at_once


def results(folder):
    """Load a folder's monitors and streams, and run each on the data that was saved with it."""
    models, data, found = joblib.load(folder / "life.pkl"), np.load(folder / "life-data.npz"), {}
    troubles, coarse_at_once = logs(data)
    for name, log in troubles.items():
        monitor = models[name]
        assessment = monitor.assess(log)
        events = assessment.events
        found[f"{name}: decisions"] = (assessment.scores - assessment.offset).to_numpy()
        found[f"{name}: parts"] = monitor.explain(log, by="kind").to_numpy()[::25]
        found[f"{name}: events"] = events[["start", "end", "n_rows", "kind"]].to_numpy(str)
        found[f"{name}: sentences"] = events["sentence"].to_numpy(str)
        offsets = [
            deepcopy(monitor).recalibrate(false_alarm_rate=rate).offset_
            for rate in (0.001, 0.015, 0.025, 0.1)
        ]
        later = deepcopy(monitor).recalibrate(log[:1500])
        found[f"{name}: offsets"] = np.array([*offsets, later.offset_])
    for name in ("steady", "rough"):
        found[f"{name}: coarse at once"] = models[name].score_samples(coarse_at_once).to_numpy()
        for steps in product((1e-3, 5, np.nan), repeat=3):
            coarse = (data[name][:48] / steps).round() * steps
            found[f"{name}: rounded to {steps}"] = models[name].score_samples(coarse).to_numpy()
        brief = data[name].copy()
        for number, size in enumerate(np.geomspace(2, 12, 11)):
            brief[300 * number + 99 : 300 * number + 105, 1] += size
        found[f"{name}: brief"] = models[name].events(brief)["n_rows"].to_numpy()
        for moment, row in CUTS.items():
            rest = models[f"{name}: {moment}"].update(troubles[name][row : row + 600])
            found[f"{name}: {moment}"] = rest["score"].to_numpy()
    if "plant life" in models:  # from format 3
        log = pd.DataFrame(data["loop"], columns=_LOOP).set_axis(_hours(len(data["loop"])))
        found["plant life"] = models["plant life"].decision_function(log).to_numpy()
        found["plant life: stream"] = models["plant life: stream"].update(log[300:])["score"]
        found["plant life: causes"] = models["plant life"].assess(log).events["cause"].to_numpy(str)
    rest = models["operated: stream"].update(troubles["operated"][810:1400])
    return found | {"operated: stream": rest["score"].to_numpy()}


def write(folder):
    data = {"steady": plant(3400, 1).to_numpy(), "rough": plant(3400, 1, rough=True).to_numpy()}
    steady, rough = plant(2600, 0), plant(4200, 0, rough=True)
    raw = MIMOCepstrumTransformer(features=["all", "system"], n_coefficients=4)
    models = {
        "steady": CepstralMonitor(["u"]).fit(steady),
        "rough": CepstralMonitor(["u"]).fit(rough),
        "one window": CepstralMonitor(["u"], window_size=40, step=3).fit(rough),
        "raw signals": CepstralMonitor(["u"], transformer=raw).fit(steady),
        "operated": CepstralMonitor(["u", "damper"], running="state", period="2min").fit(
            operated(plant(5000, 0))
        ),
    }
    troubles, _ = logs(data)
    for name in ("steady", "rough"):
        for moment, row in CUTS.items():
            models[f"{name}: {moment}"] = models[name].stream()
            models[f"{name}: {moment}"].update(troubles[name][:row])
    models["operated: stream"] = models["operated"].stream()
    models["operated: stream"].update(troubles["operated"][:810])
    later = metered_loop(1200, 1, controller_gain=1.5)
    options = {"counters": ["total"], "angles": ["vane"], "calendar": True}
    monitor = CepstralMonitor(["load"], loops=[Loop("PV", "OP", "SP")], **options)
    data["loop"], models["plant life"] = later.to_numpy(), monitor.fit(metered_loop(2400, 0))
    models["plant life: stream"] = monitor.stream()
    models["plant life: stream"].update(later[:300])
    joblib.dump(models, folder / "life.pkl", compress=("xz", 6))
    np.savez_compressed(folder / "life-data.npz", **data)
    np.savez_compressed(folder / "life-expected.npz", **results(folder))
