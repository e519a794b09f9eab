"""Everything said to the user goes to stderr through here, one line at a time, above any progress bar."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from declick.errors import describe

FAILED = 1
WRONG_USAGE = 2
INTERRUPTED = 130  # as the shell reports SIGINT
PIPE_CLOSED = 141  # as the shell reports SIGPIPE

_log = logging.getLogger("declick")


def printable(text: str) -> str:
    """`text` on one line. A file's name may hold line ends, escape codes and bytes that are not UTF-8."""
    text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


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
        label = "warning: " if record.levelno >= logging.WARNING else ""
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
def progress_bar(seconds: float | None, *, quiet: bool = False) -> Iterator[Callable[[float], object]]:
    """On a terminal, a bar over `seconds` of audio. Call what it yields with the seconds just done."""
    if quiet or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {remaining} left" if seconds else "{n:.0f} s of audio in {elapsed}"
    with tqdm(
        total=seconds or None, bar_format=layout, leave=False, dynamic_ncols=True, smoothing=0.05
    ) as bar:
        yield lambda done: bar.update(min(done, seconds - bar.n) if seconds else done)
