"""Catch fouling in a simulated reactor whose controller hides it."""

from argparse import Namespace

import pandas as pd

from .._monitor.monitor import CepstralMonitor
from ..datasets import make_reactor
from ..plot import ContributionDisplay, ScoreDisplay
from . import output

_TRAINING_END, _FAULT_START, _END = 8000, 14_000, 17_000


def run(arguments: Namespace) -> int:
    """Simulate, fit, report and draw."""
    output.check_targets([arguments.plot], [])
    print(f"Simulating a controlled reactor that starts to foul at minute {_FAULT_START:,}.")
    log = make_reactor(_END, fault_start=_FAULT_START, random_state=arguments.seed)
    monitor = CepstralMonitor(inputs=["T_j", "q"]).fit(log.iloc[:_TRAINING_END])
    later = log.iloc[_TRAINING_END:]
    assessment = monitor.assess(later)
    scores, events = assessment.scores, assessment.events
    healthy = scores.loc[: _FAULT_START - 1].dropna()
    caught = events[events["end"] >= _FAULT_START]

    print(f"Fitted on the first {_TRAINING_END:,} minutes, for 1% false alarms.")
    print(
        f"False alarms: {(healthy < monitor.offset_).mean():.1%} of {len(healthy):,} healthy "
        f"minutes, and {len(events) - len(caught)} lasting events."
    )
    for _, event in caught.iterrows():
        print(output.describe_event(event))
    if caught.empty:
        print("The fouling was not caught.")
    else:
        start = caught["start"].iloc[0]
        moved = log["T"].iloc[-500:].mean() - log["T"].iloc[:_FAULT_START].mean()
        print(
            f"Fouling caught at minute {start:,}, {start - _FAULT_START:,} minutes after it began."
        )
        print(f"By the end, the controller had let the mean temperature move {abs(moved):.2f} K.")
    try:
        _draw(monitor, later, ScoreDisplay(scores, monitor.offset_, events), arguments)
    except ImportError as error:
        print(error)
    return output.CLEAN


def _draw(
    monitor: CepstralMonitor, log: pd.DataFrame, scores: ScoreDisplay, arguments: Namespace
) -> None:
    figure = output.new_figure(5)
    axes = figure.subplot_mosaic("TC\nSC", width_ratios=[3, 1], height_ratios=[1, 2])
    axes["T"].plot(log["T"], color="0.4", linewidth=0.4)
    axes["T"].set(ylabel="T (K)", title="The controller holds the temperature")
    for name in "TS":
        axes[name].axvline(_FAULT_START, color="black", linestyle=":")
    axes["T"].sharex(axes["S"])
    scores.plot(axes["S"])
    axes["S"].set(xlabel="minute (fouling starts at the dotted line)")
    ContributionDisplay.from_estimator(monitor, log.loc[_FAULT_START:], ax=axes["C"])
    axes["C"].set(title="What changed")
    output.write_figure(figure, arguments.plot)
    print(f"Drew {arguments.plot}.")
