"""Everything said to the user goes to stderr through here, one line at a time, above any progress bar."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from declick.errors import describe
from declick.text import printable

FAILED = 1
WRONG_USAGE = 2
INTERRUPTED = 130  # as the shell reports SIGINT
PIPE_CLOSED = 141  # as the shell reports SIGPIPE

_SMOOTHING = 0.02  # the weight of the latest step in the time left; files and chunks end unevenly

_log = logging.getLogger("declick")


def say(line: str) -> None:
    if sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.write(printable(line), file=sys.stderr)
    else:
        print(printable(line), file=sys.stderr, flush=True)


def complain(error: BaseException | str) -> None:
    say(f"declick: error: {error if isinstance(error, str) else describe(error)}")


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        say(f"declick: {label}{record.getMessage()}")


@contextmanager
def printing_log() -> Iterator[None]:
    """Print the library's notices and warnings."""
    printer, level = _Printer(), _log.level
    _log.addHandler(printer)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(printer)
        _log.setLevel(level)


@contextmanager
def progress_bar(total: float | None, *, quiet: bool = False) -> Iterator[Callable[[float], object]]:
    """On a terminal, a bar with the time left. Call what it yields with each amount of `total` done.

    With no total, the amounts are seconds of audio, and are counted instead.
    """
    if quiet or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread of its own, so that workers can be forked under the bar
    layout = "{percentage:3.0f}% |{bar}| {remaining} left" if total else "{n:.0f} s of audio in {elapsed}"
    with tqdm(
        total=total or None,
        bar_format=layout,
        leave=False,
        dynamic_ncols=True,
        miniters=0,
        smoothing=_SMOOTHING,
    ) as bar:
        yield lambda done: bar.update(min(done, total - bar.n) if total else done)
