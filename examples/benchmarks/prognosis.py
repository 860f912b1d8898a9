"""How well `time_to_limit` forecasts, and how seldom it does so for a healthy series.

Usage: python examples/benchmarks/prognosis.py [RUNS [PART ...]] [--wear FILE], with RUNS for each
simulated row. FILE holds records of wear, in the columns set, unit, cycle, value and limit.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skcepstrum import time_to_limit
from skcepstrum.datasets import make_reactor

SEEN = 0.6  # of the way from the onset to the limit
LIFE_SEEN = np.arange(50, 91, 5) / 100

# Each rises from 0 at the onset, u = 0, to the limit of 1 at u = 1. A * is outside the families.
SHAPES = {
    "linear": lambda u: u,
    "quadratic": lambda u: u**2,
    "power 1.5": lambda u: u**1.5,
    "power 3": lambda u: u**3,
    "square root": np.sqrt,
    "exponential": lambda u: np.expm1(3 * u) / np.expm1(3),
    "saturating": lambda u: np.expm1(-1.5 * u) / np.expm1(-1.5),
    "line + parabola *": lambda u: (u + u**2) / 2,
    "hyperbolic": lambda u: u / (2 - u),
    "logarithmic": lambda u: np.log1p(4 * u) / np.log(5),
    "crack growth *": lambda u: ((1 - 0.6 * u) ** -2 - 1) / 5.25,
    "logistic *": lambda u: (np.tanh(3 * u - 2) + np.tanh(2)) / (np.tanh(1) + np.tanh(2)),
}


def autoregressive(rng, n, pole):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(n + 1000))[1000:]


def overlapping(rng, n, length):
    return np.convolve(rng.standard_normal(n + length - 1), np.ones(length), "valid") / length**0.5


def pink(rng, n):
    spectrum = np.fft.rfft(rng.standard_normal(4 * n))
    noise = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)).clip(min=1)))
    return noise[:n] / noise.std()


# Each has a standard deviation of about 1, outliers aside.
NOISES = {
    "white": lambda rng, n: rng.standard_normal(n),
    "AR(1) 0.7": lambda rng, n: autoregressive(rng, n, 0.7),
    "AR(1) 0.95": lambda rng, n: autoregressive(rng, n, 0.95),
    "overlapping windows": lambda rng, n: overlapping(rng, n, 8),
    "2% outliers": lambda rng, n: rng.standard_normal(n) + 20 * (rng.random(n) < 0.02),
}
HEALTHY = NOISES | {
    "AR(1) 0.99": lambda rng, n: autoregressive(rng, n, 0.99),
    "1/f": pink,
    "smooth": lambda rng, n: (
        np.convolve(rng.standard_normal(n + 15), np.hanning(16), "valid") / 2.4
    ),
    "skewed, overlapping": lambda rng, n: (overlapping(rng, n, 16) ** 2 - 1) / 2**0.5,
    "cycle": lambda rng, n: (
        1.2 * np.sin(np.linspace(0, rng.uniform(12, 60), n) + rng.uniform(0, 7))
        + 0.5 * rng.standard_normal(n)
    ),
    "step of 3": lambda rng, n: (
        autoregressive(rng, n, 0.5) + 3 * (np.arange(n) > rng.uniform(0.2, 0.9) * n)
    ),
    "random walk": lambda rng, n: np.cumsum(rng.standard_normal(n)) / n**0.5,
}


def judge(forecast, now, truth):
    """Score one forecast. A missing one has an infinite error, and does not cover the truth."""
    given = not np.isnan(forecast.time)
    return {
        "forecast": given,
        "error": abs(forecast.time - truth) / (truth - now) if given else np.inf,
        "covered": given and forecast.earliest <= truth and not forecast.latest < truth,
        "open-ended": given and np.isnan(forecast.latest),
    }


def summarise(runs, by, **more):
    table = runs.groupby(by, sort=False).agg(
        {"forecast": "mean", "error": "median", "covered": "mean", "open-ended": "mean"} | more
    )
    print(table.to_string(float_format="{:.0%}".format), end="\n\n")


def shapes(n_runs):
    rng, runs = np.random.default_rng(10), []
    for shape, curve in SHAPES.items():
        for run in range(n_runs):
            noise, level = list(NOISES)[run % 5], (0.01, 0.03, 0.1)[run % 3]
            n = int(rng.choice([100, 300, 1000, 3000]))
            onset = rng.uniform(0.2, 0.7) * n
            life = (n - 1 - onset) / SEEN
            values = curve((np.arange(n) - onset).clip(min=0) / life)
            forecast = time_to_limit(values + level * NOISES[noise](rng, n), 1)
            labels = {"all": "all", "shape": shape, "noise": noise, "level": str(level), "n": n}
            runs.append(labels | judge(forecast, n - 1, onset + life))
    for by in ["shape", "noise", "level", "n", "all"]:
        summarise(pd.DataFrame(runs), by)


def healthy(n_runs):
    rng = np.random.default_rng(11)
    for name, noise in HEALTHY.items():
        lengths = np.resize([30, 100, 300, 1000, 10_000], n_runs)
        quiet = [np.isnan(time_to_limit(noise(rng, n), 6).time) for n in lengths]
        print(f"{name:20} no forecast in {np.mean(quiet):.0%}")


def reactor(n_runs):
    """Forecast the jacket temperature; the truth comes from the mean of all the runs."""
    runs = []
    for fouling, limits in {"linear": [412, 409, 406], "asymptotic": [410, 407, 405]}.items():
        logs = [make_reactor(fouling=fouling, random_state=seed) for seed in range(n_runs // 6)]
        mean = sum(log["T_j"] for log in logs) / len(logs)
        for limit in limits:
            truth = mean.rolling(51, center=True).mean().le(limit).idxmax()
            now = round(5000 + SEEN * (truth - 5000))
            for log in logs:
                forecast = time_to_limit(log["T_j"].loc[:now], limit)
                runs.append({"case": f"{fouling}, {limit} K"} | judge(forecast, now, truth))
    summarise(pd.DataFrame(runs), "case")


def cepstral(n_runs):
    """Forecast the weight of fouling in windows' features; the truth is from the runs' mean."""
    example = runpy.run_path(str(Path(__file__).parents[1] / "time_to_limit.py"))
    logs = [make_reactor(random_state=seed) for seed in range(10, 10 + n_runs // 6)]
    runs, limit = [], 0.9
    for features in ("all", "channel"):
        weights = [example["fouling_weight"](log, features) for log in logs]
        truth = (sum(weights) / len(weights)).rolling(9, center=True).mean().ge(limit).idxmax()
        now = round(5000 + SEEN * (truth - 5000))
        for weight in weights:
            forecast = time_to_limit(weight.loc[:now], limit)
            runs.append({"case": features} | judge(forecast, now, truth))
    summarise(pd.DataFrame(runs), "case")


def straight_line(series, limit):
    """Return when a line through the latest half of a record reaches the limit, or NaN."""
    latest = series.iloc[len(series) // 2 :]
    slope, intercept = np.polyfit(latest.index, latest, 1)
    heads_there = slope * (limit - series.iloc[0]) > 0
    return max((limit - intercept) / slope, series.index[-1]) if heads_there else np.nan


def wear(path):
    """Forecast each unit at shares of its life, which ends when a median of 9 passes the limit."""
    runs = []
    for (kind, _), unit in pd.read_csv(path).groupby(["set", "unit"], sort=False):
        series, limit = unit.set_index("cycle")["value"], unit["limit"].iloc[0]
        smooth = series.rolling(9, center=True, min_periods=1).median()
        is_past = (smooth - limit) * (limit - series.iloc[0]) >= 0
        life = is_past.idxmax() if is_past.any() else series.index[-1]
        for share in LIFE_SEEN:
            seen = series.loc[: share * life]
            now = seen.index[-1]
            line = abs(straight_line(seen, limit) - life) / (life - now)
            case = {"set": kind, "seen": share, "line": np.nan_to_num(line, nan=np.inf)}
            runs.append(case | judge(time_to_limit(seen, limit), now, life))
    for by in (["set", "seen"], "set"):
        summarise(pd.DataFrame(runs), by, line="median")


def speed(_):
    seconds = {}
    for n in (1000, 1_000_000):
        values = np.linspace(-1, 1, n).clip(min=0) + np.random.default_rng(2).normal(0, 0.1, n)
        start = time.process_time()
        time_to_limit(values, 2)
        seconds[n] = time.process_time() - start
    print(f"A million points take {seconds[10**6] / seconds[1000]:.1f} times as long as a thousand")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shapes, healthy, reactor, cepstral, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="?", type=int, default=60)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all, without --wear")
    parser.add_argument("--wear", metavar="FILE")
    arguments = parser.parse_args()
    if arguments.wear:
        wear(arguments.wear)
    for name in arguments.parts or ([] if arguments.wear else parts):
        parts[name](arguments.runs)
