"""The flags for reading logs. ``--help`` loads this, so it imports nothing slow."""

import argparse

READING_OPTIONS = (
    "time_column",
    "time_format",
    "dayfirst",
    "decimal",
    "sep",
    "encoding",
    "header_line",
    "sheet",
    "layout",
    "timezone",
    "sort",
)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags that every command which reads logs has."""
    add = parser.add_argument_group("choosing rows").add_argument
    add("--start", metavar="TIME", help="the first time to use, as 2024-03-01T08:00 or a number")
    add("--end", metavar="TIME", help="the last time to use; a date alone includes that day")
    add("--rows", metavar="FIRST:STOP", help="rows by position from 0, such as :400")
    add("--sort", action="store_true", default=None, help="sort the rows by time")
    add("--timezone", metavar="ZONE", help="of local timestamps, such as Europe/Brussels")
    add = parser.add_argument_group(
        "reading files (as at fit, or detected, unless given)"
    ).add_argument
    add("--time-column", metavar="NAME", help="the column of times")
    add("--no-time-column", dest="time_column", action="store_const", const=False, help="use none")
    add("--time-format", metavar="FORMAT", help="a strptime format, 'excel', 'unix' or 'number'")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is 1 February")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--sep", metavar="CHARACTER", help="the separator; ' ' for any white space")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--header-line", type=int, metavar="LINE", help="the line of names, from 1; 0 for none")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--layout",
        choices=("wide", "long", "auto"),
        help="'long' for a row a tag and time (default: auto)",
    )
