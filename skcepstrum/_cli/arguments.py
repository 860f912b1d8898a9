"""The command line's arguments."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from . import demo, fit, score


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'.")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the arguments; their ``run`` is the command that takes them."""
    parser = _Parser(
        prog="skcepstrum",
        description="Learn a plant's healthy dynamics from a log, and find where they change.",
        epilog="Exit codes: 0 clean, 1 alarm, 2 error.",
    )
    parser.add_argument("--version", action="version", version=f"skcepstrum {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{demo,fit,score}")
    for module, add in ((demo, _add_demo), (fit, _add_fit), (score, _add_score)):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        add(command)
    return parser.parse_args(argv)


def _add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("skcepstrum-demo.png"),
        metavar="FILE",
        help="where to draw, if matplotlib is installed (default: %(default)s)",
    )


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG", help="healthy logs; give these first")
    add("-o", "--output", required=True, type=Path, metavar="MODEL", help="the file to write")
    for flag, purpose in {
        "--inputs": "the columns that drive the plant (default: none)",
        "--outputs": "the columns to watch (default: all others)",
        "--exclude": "columns to leave out, such as labels",
    }.items():
        add(flag, nargs="+", action="extend", default=[], metavar="NAME", help=purpose)
    add("--window-size", type=int, metavar="ROWS", help="rows in a window (default: from the data)")
    add("--step", type=int, metavar="ROWS", help="rows between verdicts (default: window / 8)")
    add("--false-alarm-rate", type=float, default=0.01, metavar="RATE", help="default: 0.01")
    add("--max-gap", type=int, default=5, metavar="ROWS", help="longest dropout to bridge (5)")
    _add_reading(parser)


def _add_score(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="from fit; loading runs code, so trust it first")
    add("log", type=Path, metavar="LOG", help="the log to check")
    add("--scores", type=Path, metavar="FILE", help="write each row's score as CSV")
    add("--events", type=Path, metavar="FILE", help="write the events as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the scores, as PNG, SVG or PDF")
    add("--min-rows", type=int, metavar="ROWS", help="shortest event (default: one window)")
    _add_reading(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing rows").add_argument
    add("--start", metavar="TIME", help="the first time to use, as 2024-03-01T08:00 or a number")
    add("--end", metavar="TIME", help="the last time to use; a date alone includes that day")
    add("--rows", metavar="FIRST:STOP", help="rows by position from 0, such as :400")
    add("--sort", action="store_true", help="sort the rows by time")
    add("--timezone", metavar="ZONE", help="of local timestamps, such as Europe/Brussels")
    add = parser.add_argument_group("reading files (detected unless given)").add_argument
    add("--time-column", metavar="NAME", help="the column of times")
    add("--no-time-column", dest="time_column", action="store_const", const=False, help="use none")
    add("--time-format", metavar="FORMAT", help="a strptime format, 'excel' or 'unix'")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is 1 February")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--sep", metavar="CHARACTER", help="the separator; ' ' for any white space")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--header-line", type=int, metavar="LINE", help="the line of names, from 1; 0 for none")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
