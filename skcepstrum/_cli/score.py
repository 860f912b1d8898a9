"""Check a log against a model, and print its events."""

import sys
from argparse import Namespace

from .._monitor.monitor import CepstralMonitor
from .._persistence.files import load_model
from ..plot import ScoreDisplay
from . import output
from .logs import load_log


def run(arguments: Namespace) -> int:
    """Score a log; the exit code tells whether it holds an event."""
    targets = [arguments.scores, arguments.events, arguments.plot]
    output.check_targets(targets, [arguments.model, arguments.log])
    figure = output.new_figure(4) if arguments.plot else None
    monitor = load_model(arguments.model)
    if not isinstance(monitor, CepstralMonitor):
        raise ValueError(
            f"{arguments.model} holds a {type(monitor).__name__}, not a CepstralMonitor; "
            "make one with 'skcepstrum fit'."
        )
    monitor.set_params(verbose=sys.stderr.isatty())
    log = load_log(arguments.log, arguments)
    assessment = monitor.assess(log, min_rows=arguments.min_rows)
    scores, events = assessment.scores, assessment.events
    if not scores.count():
        raise ValueError(
            f"{arguments.log}: no row has a verdict. That takes {monitor.window_size_} rows in a "
            f"run, with no channel missing for more than {monitor.max_gap_}."
        )

    if arguments.scores:
        output.write_scores(scores, monitor.offset_, arguments.scores)
    if arguments.events:
        output.write_events(events, arguments.events)
    if figure is not None:
        ScoreDisplay(scores, monitor.offset_, events).plot(figure.subplots())
        output.write_figure(figure, arguments.plot)
    for _, event in events.iterrows():
        print(output.describe_event(event))
    print(
        f"{len(events)} event{'s' * (len(events) != 1)} in {len(scores):,} rows: "
        f"{(scores < monitor.offset_).sum():,} flagged, {scores.isna().sum():,} with no verdict."
    )
    return output.ALARM if len(events) else output.CLEAN
