"""Catch fouling in a simulated reactor whose controller hides it."""

import textwrap
from argparse import Namespace
from pathlib import Path

import pandas as pd

from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from .._prognosis.forecast import time_to_limit
from .._report.page import Outlook, Section, write_report
from .._report.wording import count
from ..datasets import make_reactor
from ..plot import ScoreDisplay
from . import output
from .messages import CLEAN

_TRAINING_END, _FAULT_START, _END = 8000, 14_000, 17_000
_COLDEST_JACKET = 406  # K
_RECENT = 500  # minutes over which the final temperatures are averaged


def run(arguments: Namespace) -> int:
    """Simulate, fit, explain, forecast and draw."""
    output.check_targets([arguments.plot, arguments.report], [])
    print("A controller holds a simulated reactor's temperature T by cooling its jacket, T_j.")
    print(f"At minute {_FAULT_START:,} the jacket starts to foul.\n")
    log = make_reactor(_END, fault_start=_FAULT_START, random_state=arguments.seed)
    monitor = CepstralMonitor(inputs=["T_j", "q"]).fit(log.iloc[:_TRAINING_END])
    assessment = monitor.assess(log.iloc[_TRAINING_END:])
    print(f"Fitted on the first {_TRAINING_END:,} minutes, for 1% false alarms.")
    _print_alarms(assessment)

    moved = log.iloc[-_RECENT:].mean() - log.iloc[:_TRAINING_END].mean()
    jacket = assessment.values["T_j"]
    outlook = Outlook(jacket, time_to_limit(jacket, _COLDEST_JACKET, side="lower"))
    print(
        f"\nOver the last {_RECENT} minutes, the mean of T has moved {abs(moved['T']):.2f} K,\n"
        f"but only because the jacket runs {-moved['T_j']:.1f} K colder.\n"
        f"If the jacket's mean may fall no lower than {_COLDEST_JACKET} K, how long is left?"
    )
    _quote(str(outlook.forecast))
    print()
    try:
        _draw(assessment, arguments.plot)
        print(f"Drew {arguments.plot}.")
        section = Section(assessment, outlooks=[outlook])
        write_report([section], arguments.report, title="simulated reactor")
        print(f"Wrote {arguments.report}; open it in a browser.")
    except ImportError as error:
        print(error)
    return CLEAN


def _print_alarms(assessment: Assessment) -> None:
    healthy, events = assessment.scores.loc[: _FAULT_START - 1].dropna(), assessment.events
    caught: pd.DataFrame = events[events["end"] >= _FAULT_START]
    print(
        f"False alarms: {(healthy < assessment.offset).mean():.1%} of {len(healthy):,} healthy "
        f"minutes, and {count(len(events) - len(caught), 'event')}."
    )
    if caught.empty:
        print("The fouling was not caught.")
        return
    start = max(caught["start"].iloc[0], _FAULT_START)
    print(f"Fouling caught at minute {start:,}, {start - _FAULT_START:,} minutes after it began.")
    _quote(caught.loc[caught["n_rows"].idxmax(), "sentence"])


def _quote(sentence: str) -> None:
    print(textwrap.indent(textwrap.fill(sentence, 76), "  "))


def _draw(assessment: Assessment, path: Path) -> None:
    figure = output.new_figure(6, path)
    held, jacket, scores = figure.subplots(3, sharex=True, height_ratios=[1, 1, 2])
    for ax, name, title in (
        (held, "T", "The controller holds the temperature"),
        (jacket, "T_j", "by running the jacket colder"),
    ):
        ax.plot(assessment.values[name], color="0.4", linewidth=0.4)
        ax.set(ylabel=f"{name} (K)", title=title, xmargin=0)
    ScoreDisplay(assessment.scores, assessment.offset).plot(scores)
    scores.set(xlabel="minute (fouling starts at the dotted line)")
    for ax in figure.axes:
        ax.axvline(_FAULT_START, color="black", linestyle=":")
    output.write_figure(figure, path)
