"""The command line's arguments. ``--help`` loads this, so it imports nothing slow."""

import argparse
import glob
import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

from .. import __version__
from .reading_flags import add_reading

_EXIT_CODES = "Exit codes: 0 clean, 1 an event, 2 an error or too few verdicts to tell."


class Limit(NamedTuple):
    """A level of a channel, or of its deviation from healthy."""

    name: str
    value: float
    is_deviation: bool


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'.")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the arguments; their ``command`` names the module whose ``run`` takes them."""
    parser = _Parser(
        prog="skcepstrum",
        description="Learn a plant's healthy dynamics from a log, and find where they change.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"skcepstrum {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{demo,fit,score,learn,lessons}")
    for name, add, purpose in (
        ("demo", _add_demo, "Catch fouling that a simulated reactor's controller hides."),
        ("fit", _add_fit, "Learn a model from healthy logs."),
        ("score", _add_score, "Check a log against a model, and print its events."),
        ("learn", _add_learn, "Teach a model that a stretch is normal, or is a named fault."),
        ("lessons", _add_lessons, "List what a model has been taught, or take a lesson back."),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=_EXIT_CODES)
        command.set_defaults(command=name)
        add(command)
    arguments = parser.parse_args(argv)
    if "logs" in arguments:
        arguments.logs = [path for pattern in arguments.logs for path in _expanded(pattern)]
    return arguments


def _expanded(path: Path) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    if os.path.exists(path):  # noqa: PTH110 (pathlib may raise for a name with wildcards)
        return [path]
    # Brackets are ordinary in a name on Windows, so they are first taken as they are.
    for pattern in (str(path).replace("[", "[[]"), str(path)):
        if found := sorted(glob.glob(pattern)):  # noqa: PTH207 (pathlib takes no absolute pattern)
            return [Path(name) for name in found]
    if {"*", "?"} & set(path.name):
        raise ValueError(f"No file matches {path}.")
    return [path]


def _add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("skcepstrum-demo.png"),
        metavar="FILE",
        help="where to draw, if matplotlib is installed (default: %(default)s)",
    )
    parser.add_argument(
        "--report",
        type=Path,
        default=Path("skcepstrum-demo.html"),
        metavar="FILE",
        help="where to write the report, if Jinja2 is installed too (default: %(default)s)",
    )


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG", help="healthy logs; give these first")
    add("-o", "--output", required=True, type=Path, metavar="MODEL", help="the file to write")
    for flag, purpose in {
        "--inputs": "the columns that drive the plant (default: none)",
        "--outputs": "the columns to watch (default: all others)",
        "--exclude": "columns to leave out, such as labels",
        "--counters": "totalisers, whose increase is watched",
        "--angles": "columns that wrap, such as a wind direction",
    }.items():
        add(flag, nargs="+", action="extend", default=[], metavar="NAME", help=purpose)
    add("--calendar", action="store_true", help="learn what is usual at each hour and weekday")
    add("--by", metavar="COLUMN", help="fit a model for each asset that this column names")
    add(
        "--loop",
        nargs="+",
        action="append",
        default=[],
        metavar="NAME",
        help="a control loop's columns, as PV OP [SP [AUTO]]; may be repeated",
    )
    add(
        "--window-size",
        type=int,
        metavar="ROWS",
        help="watch windows of this length alone (default: several lengths, chosen from the data)",
    )
    add(
        "--step",
        type=int,
        metavar="ROWS",
        help="rows between cepstral windows (default: automatic)",
    )
    add(
        "--false-alarm-rate",
        type=float,
        default=0.01,
        metavar="RATE",
        help="the share of healthy rows that may be flagged (default: 0.01)",
    )
    add(
        "--max-contamination",
        type=float,
        metavar="SHARE",
        help="of the healthy data that may be set aside as faulty (default: 0.1)",
    )
    add("--max-gap", type=int, default=5, metavar="ROWS", help="longest dropout to bridge (5)")
    add = parser.add_argument_group("plant life (kept in the model)").add_argument
    add("--running", metavar="NAME", help="the column that says when the plant runs")
    add("--period", metavar="TIME", help="of the grid, such as 30s (default: from the data)")
    _add_skip(add)
    add(
        "--valid",
        nargs="+",
        action="extend",
        type=_range,
        default=[],
        metavar="NAME=LOW:HIGH",
        help="a reading outside this range is missing; either end may be left open",
    )
    _add_missing(add)
    add_reading(parser)


def _add_score(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_model(add, with_logs=True)
    add("--state", type=Path, metavar="FILE", help="go on from the last run with this file")
    add("--report", type=Path, metavar="FILE", help="write a report, as one HTML page")
    add("--scores", type=Path, metavar="FILE", help="write each row's score as CSV")
    add("--events", type=Path, metavar="FILE", help="write the events as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the scores, as PNG, SVG or PDF")
    add(
        "--min-rows",
        type=int,
        metavar="ROWS",
        help="the shortest event (default: one cepstral window, or less if the alarm is severe)",
    )
    add = parser.add_argument_group("triage (what is left out is always said)").add_argument
    add(
        "--min-severity",
        type=_severity,
        default=0.0,
        metavar="X",
        help="leave out events whose peak is under X times the threshold; never a dead sensor",
    )
    add(
        "--only-new",
        action="store_true",
        help="exit with 1 only for an event that is new or worse; without --state, all are new",
    )
    _add_mute(add)
    _add_skip(add)
    _add_missing(add)
    add = parser.add_argument_group("forecasts (each may be repeated)").add_argument
    for flag, is_deviation, subject in (
        ("--limit", False, "a channel"),
        ("--deviation-limit", True, "an output's deviation from healthy, with its sign,"),
    ):
        add(
            flag,
            dest="limits",
            action="append",
            type=partial(_limit, is_deviation=is_deviation),
            default=[],
            metavar="NAME=VALUE",
            help=f"forecast when {subject} reaches this value",
        )
    add_reading(parser)


def _add_learn(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_model(add, with_logs=True)
    answer = parser.add_mutually_exclusive_group(required=True).add_argument
    answer("--normal", action="store_true", help="the chosen rows are healthy: stop alarming")
    answer("--fault", metavar="NAME", help="they show this fault: go on alarming, and name it")
    add("--asset", metavar="NAME", help="the one to teach, if the log holds several")
    _add_mute(add)
    _add_missing(add)
    add_reading(parser)


def _add_lessons(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_model(add, with_logs=False)
    add("--forget", type=int, metavar="NUMBER", help="take this lesson back")
    add("--asset", metavar="NAME", help="one asset of a fleet; each numbers its own lessons")


def _add_model(add: Callable[..., object], with_logs: bool) -> None:
    add("model", type=Path, metavar="MODEL", help="from fit; loading runs code, so trust it first")
    if with_logs:
        add("logs", nargs="+", type=Path, metavar="LOG", help="the files of one log, in any order")


def _add_mute(add: Callable[..., object]) -> None:
    purpose = "channels to do without, such as a sensor under repair"
    add("--mute", nargs="+", action="extend", default=[], metavar="NAME", help=purpose)


def _add_skip(add: Callable[..., object]) -> None:
    add(
        "--skip",
        nargs=2,
        action="append",
        default=[],
        metavar=("START", "END"),
        help="a period to leave out; may be repeated",
    )


def _add_missing(add: Callable[..., object]) -> None:
    add(
        "--missing",
        nargs="+",
        action="extend",
        type=_code,
        default=[],
        metavar="VALUE",
        help="values that mean missing, such as -9999; write --missing=-1e30 for an exponent",
    )


def _severity(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number of thresholds, such as 3, and not {text!r}")


def _range(text: str) -> tuple[str, tuple[float | None, float | None]]:
    """Read ``NAME=LOW:HIGH``; the name may hold an equals sign or a colon too."""
    name, _, ends = text.rpartition("=")
    with suppress(ValueError):
        low, high = (float(end) if end.strip() else None for end in ends.split(":"))
        if name and (low is None or high is None or low < high):
            return name, (low, high)
    raise argparse.ArgumentTypeError(
        f"write NAME=LOW:HIGH, such as temp=-20:60 or flow=0:, and not {text!r}"
    )


def _code(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _limit(text: str, is_deviation: bool) -> Limit:
    """Read ``NAME=VALUE``; the name may hold an equals sign too."""
    name, _, value = text.rpartition("=")
    try:
        limit = Limit(name, float(value), is_deviation)
    except ValueError:
        limit = Limit(name, math.nan, is_deviation)
    if not name or not math.isfinite(limit.value):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, such as temp=80.5, and not {text!r}")
    if is_deviation and not limit.value:
        raise argparse.ArgumentTypeError(
            "a healthy deviation is 0, so give a value above or below that"
        )
    return limit
