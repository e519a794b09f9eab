"""Everything said to the user goes to stderr through here, one line at a time, above any progress bar."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from declick.errors import describe
from declick.text import printable

FAILED = 1
WRONG_USAGE = 2
PIPE_CLOSED = 141  # as the shell reports SIGPIPE


_log = logging.getLogger("declick")


def say(line: str) -> None:
    if sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.write(printable(line), file=sys.stderr)
    else:
        print(printable(line), file=sys.stderr, flush=True)


def result(line: str) -> None:
    """To stdout, which may be the terminal that the bar is drawn on."""
    from tqdm import tqdm

    tqdm.write(printable(line), file=sys.stdout)
    sys.stdout.flush()


def complain(error: BaseException | str) -> None:
    say(f"declick: error: {error if isinstance(error, str) else describe(error)}")


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        say(f"declick: {label}{record.getMessage()}")


@contextmanager
def printing_log() -> Iterator[None]:
    """Print the library's notices and warnings."""
    printer = _Printer()
    level = _log.level
    _log.addHandler(printer)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(printer)
        _log.setLevel(level)
