"""The ``skcepstrum`` command. NumPy and the rest are imported only once a command runs."""

import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module

from .arguments import parse_arguments
from .messages import ERROR, report

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code: 0 for clean, 1 for an alarm, 2 for an error."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a column's name may not fit the console
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _run(argv)
    except OSError:  # not even the error could be printed
        code = ERROR
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it ends, and exit with a code of its own
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            code = ERROR
    return code


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = parse_arguments(argv)
        command = import_module(f".{arguments.command}", __name__)
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # those are for programmers
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            return int(command.run(arguments))
    except OSError as error:
        report("error", f"{error.filename}: {error.strerror}." if error.filename else error)
    except (ValueError, ImportError) as error:
        report("error", error)
    except MemoryError:
        report("error", "The work does not fit in memory; use a shorter log or fewer columns.")
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception:  # a bug: show where, and keep exit code 1 for alarms
        traceback.print_exc()
    return ERROR
