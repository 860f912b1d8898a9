"""Answer a harmless alarm, and still catch fouling that a reactor's controller hides."""

import textwrap
from argparse import Namespace
from itertools import product
from pathlib import Path

import pandas as pd

from .._monitor.monitor import CepstralMonitor
from .._monitor.results.assessment import Assessment
from .._persistence.files import save_model
from .._prognosis.forecast import time_to_limit
from .._report.page import Outlook, Section, write_report
from .._report.wording import count
from .._utils.files import atomic_path, is_stream
from ..datasets import make_reactor
from ..plot import ScoreDisplay
from . import output
from .answers import teach
from .messages import CLEAN

_TRAINING_END, _RECALIBRATION, _ANSWER, _FAULT_START, _END = 8000, 9000, 10_500, 14_000, 17_000
_ANALYSER_SHIFT = 0.02  # mol/L
_COLDEST_JACKET = 406  # K
_RECENT = 500  # minutes over which the final temperatures are averaged


def run(arguments: Namespace) -> int:
    """Simulate, fit, answer, explain, forecast and draw."""
    model, table = (arguments.report.with_name(f"skcepstrum-demo.{x}") for x in ("joblib", "csv"))
    output.check_targets([arguments.plot, arguments.report], [])
    print("A controller holds a simulated reactor's temperature T by cooling its jacket, T_j.")
    log = make_reactor(_END, fault_start=_FAULT_START, random_state=arguments.seed)
    log.loc[_RECALIBRATION:, "C_A"] += _ANALYSER_SHIFT
    monitor = CepstralMonitor(inputs=["T_j", "q"]).fit(log.iloc[:_TRAINING_END])
    print(f"Fitted on the first {_TRAINING_END:,} minutes, for 1% false alarms.\n")

    print(f"At minute {_RECALIBRATION:,} the analyser of C_A is recalibrated, which is no fault.")
    untaught = monitor.assess(log.iloc[_TRAINING_END:_ANSWER])
    start = _print_alarm(untaught, _RECALIBRATION, "Alarm")
    monitor.learn(log.iloc[:_ANSWER], start)
    print(f"At minute {_ANSWER:,} the operator answers that this is normal now.")
    assessment = monitor.assess(log.iloc[_ANSWER:])
    healthy = assessment.scores.loc[: _FAULT_START - 1].dropna()
    print(
        f"False alarms: {(healthy < assessment.offset).mean():.1%} of the next {len(healthy):,} "
        f"minutes, and {count(sum(assessment.alarms['end'] < _FAULT_START), 'event')}.\n"
    )

    print(f"At minute {_FAULT_START:,} the jacket starts to foul.")
    _print_alarm(assessment, _FAULT_START, "Fouling caught")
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
        _draw(log.iloc[_TRAINING_END:], [untaught, assessment], arguments.plot)
        print(f"Drew {arguments.plot}.")
        answers = [
            teach(model, [table], ["--start", str(e.start), "--end", str(e.end)], e.label)
            for e in assessment.alarms.itertuples()
        ]
        section = Section(assessment, outlooks=[outlook], answers=answers)
        write_report([section], arguments.report, title="simulated reactor")
        print(f"Wrote {arguments.report}; open it in a browser.")
        if not is_stream(arguments.report):
            save_model(monitor, model)
            with atomic_path(table) as temporary:
                log.iloc[_ANSWER:].to_csv(temporary, float_format="%.7g")
            print(f"To try the commands in it, there are {model} and {table}.")
    except ImportError as error:
        print(error)
    return CLEAN


def _print_alarm(assessment: Assessment, onset: int, lead: str) -> int:
    """Print the first alarm after a change, and what the longest says; return when it began."""
    caught = assessment.events[assessment.events["end"] >= onset]
    if caught.empty:
        print("That was not caught.")
        return onset
    start = max(int(caught["start"].iloc[0]), onset)
    print(f"{lead} at minute {start:,}, {count(start - onset, 'minute')} after it began.")
    _quote(caught.loc[caught["n_rows"].idxmax(), "sentence"])
    return start


def _quote(sentence: str) -> None:
    print(textwrap.indent(textwrap.fill(sentence, 76), "  "))


def _draw(log: pd.DataFrame, assessments: list[Assessment], path: Path) -> None:
    figure = output.new_figure(7, path)
    *axes, distance = figure.subplots(4, sharex=True, height_ratios=[1, 1, 1, 2])
    titles = {
        "C_A": "The analyser is recalibrated",
        "T": "The controller holds the temperature",
        "T_j": "by running the jacket colder",
    }
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        ax.plot(log[name], color="0.4", linewidth=0.4)
        ax.set(ylabel=name, title=title, xmargin=0)
    scores = pd.concat([assessment.scores for assessment in assessments])
    ScoreDisplay(scores, assessments[-1].offset).plot(distance)
    distance.set(xlabel="minute (dotted: the recalibration, the answer, and the start of fouling)")
    for ax, time in product(figure.axes, (_RECALIBRATION, _ANSWER, _FAULT_START)):
        ax.axvline(time, color="black", linestyle=":")
    output.write_figure(figure, path)
