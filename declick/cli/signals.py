"""A request to stop, whether by Ctrl-C, `kill` or a closed terminal, unwinds the run so that it cleans up."""

import os
import signal

_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_SIGNALLED = 128  # plus its number is the status by which a shell reports a signal


class Terminated(KeyboardInterrupt):
    """Its argument is the signal."""


def unwind_on_signals() -> None:
    for number in _STOPPING:
        if signal.getsignal(number) == signal.SIG_DFL:  # under nohup, a hang-up stays ignored
            signal.signal(number, _unwind)


def _unwind(number: int, frame: object) -> None:
    for each in _STOPPING:  # a second one must not cut the cleaning short
        signal.signal(each, signal.SIG_IGN)
    raise Terminated(number)


def status_after(stop: KeyboardInterrupt) -> int:
    return _SIGNALLED + int(stop.args[0] if isinstance(stop, Terminated) else signal.SIGINT)


def die_if_signalled(status: object) -> None:
    """A shell leaves its loop over files only if the command died of the signal."""
    for number in (signal.SIGINT, *_STOPPING):
        if os.name == "posix" and status == _SIGNALLED + number:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
