"""How often events name the right channel and kind, on Tennessee Eastman and on random plants."""

import sys
import warnings
from pathlib import Path

import pandas as pd
from cases import TEP_INPUTS, TEP_ONSET, data_folder, tep_log

from skcepstrum import CepstralMonitor

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from tests.monitor.diagnosis.random_plants import random_plant, with_fault

TEP_NAMES = [f"XMV{i}" for i in range(1, 12)] + [f"XMEAS{i}" for i in range(1, 23)]

# Model-labelled, from the list of faults in Downs and Vogel (1993). No cause is itself logged, so
# these are the valve and the measurement of the stream that it acts on. Left out are the faults
# of composition and kinetics, the unknown ones, and 3, 9 and 15, which hardly show in the data.
TEP_CAUSES = {
    4: ("reactor cooling water temperature, step", ["XMV10", "XMEAS9", "XMEAS21"]),
    5: ("condenser cooling water temperature, step", ["XMV11", "XMEAS22"]),
    6: ("loss of the A feed", ["XMV3", "XMEAS1"]),
    7: ("loss of pressure in the C header", ["XMV4", "XMEAS4"]),
    10: ("C feed temperature, random", ["XMEAS18"]),
    11: ("reactor cooling water temperature, random", ["XMV10", "XMEAS9", "XMEAS21"]),
    12: ("condenser cooling water temperature, random", ["XMV11", "XMEAS22"]),
    14: ("reactor cooling water valve sticks", ["XMV10", "XMEAS9", "XMEAS21"]),
    21: ("valve of stream 4 is fixed", ["XMV4", "XMEAS4"]),
}

PLANTS = {
    "fast": {"pole": 0.6},
    "slow": {"pole": 0.98},
    "nonlinear": {"curve": 0.5},
    "closed loop": {"control": 0.7},
    "2 inputs, 5 outputs": {"n_inputs": 2, "n_outputs": 5},
    "4 inputs, 2 outputs": {"n_inputs": 4, "n_outputs": 2},
}
# The size of each fault, and a word that its sentence should have.
FAULTS = {
    "offset": (1, "offset"),
    "drift": (2, "by the end"),
    "gain": (1.5, "change of gain"),
    "noise": (0.5, "noisy"),
    "lag": (4, "responds slower"),
    "oscillation": (17, "oscillates"),
    "stuck": (0, "stuck"),
}


def longest_event(monitor, log, onset):
    """Return the longest event after an onset, and the channel that leads its score."""
    assessment = monitor.assess(log)
    events = assessment.events[assessment.events["end"] >= onset]
    if events.empty:
        return None, None
    number = events["n_rows"].idxmax()
    return events.loc[number], assessment.causes.loc[number].groupby("channel").sum().idxmax()


def tennessee_eastman(data):
    def read(name):
        return pd.DataFrame(tep_log(data, name), columns=TEP_NAMES)

    monitor = CepstralMonitor(TEP_NAMES[:TEP_INPUTS]).fit([read("d00"), read("d00_te")])
    rows = []
    for number, (cause, channels) in TEP_CAUSES.items():
        event, by_score = longest_event(monitor, read(f"d{number:02d}_te"), TEP_ONSET)
        first = None if event is None else event["channels"][0]
        print(f"{number:2d} {cause}: {'no event' if event is None else event['sentence']}")
        rows.append({"first channel": first in channels, "by score alone": by_score in channels})
    print(f"Right of {len(rows)}:", pd.DataFrame(rows).sum().to_dict(), end="\n\n")


def random_plants(n_seeds=2):
    rows, errors, unfamiliar = [], [], []
    for seed, (plant, options) in enumerate(n_seeds * list(PLANTS.items()), start=200):
        log = random_plant(seed, 6600, **options)
        inputs = [name for name in log if name.startswith("u")]
        monitor = CepstralMonitor(inputs).fit(log[:5000])
        unfamiliar.append(monitor.assess(log[5000:]).unfamiliar.mean())
        for channel in log:
            deviations = monitor.assess(with_fault(log[5000:], channel, "offset", 2)).deviations
            error = (deviations[600:].mean() - 2 * (log.columns == channel)).abs()
            sensor = "input" if channel in inputs else "output"
            errors.append({"sensor": sensor, "own": error.pop(channel), "others": error.max()})
        for kind, (size, word) in FAULTS.items():
            for channel in log:
                faulty = with_fault(log[5000:], channel, kind, size)
                event, by_score = longest_event(monitor, faulty, 5600)
                if event is not None:
                    rows.append(
                        {
                            "plant": plant,
                            "kind": kind,
                            "sensor": "input" if channel in inputs else "output",
                            "first channel": event["channels"][0] == channel,
                            "by score alone": by_score == channel,
                            "kind named": word in event["sentence"],
                        }
                    )
    print(f"Fresh healthy rows that are unfamiliar: {sum(unfamiliar) / len(unfamiliar):.2%}")
    print("Error of the mean deviation under an offset of 2")
    print(pd.DataFrame(errors).groupby("sensor").agg(["median", "max"]).round(3), end="\n\n")
    table = pd.DataFrame(rows)
    print(f"{len(table)} faults that raised an event")
    for key in ("sensor", "kind", "plant"):
        print(table.groupby(key).mean(numeric_only=True).round(3), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    tennessee_eastman(data_folder(__doc__))
    random_plants()
