"""The progress bar, which is drawn only on a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from declick.text import printable

_SMOOTHING = 0.02  # the weight of the latest step in the time left; files and chunks end unevenly
_LONGEST_NAME = 32  # letters
_TICK_S = 0.5


class Bar:
    """With no total, the amounts are seconds of audio, and are only counted."""

    def __init__(self, drawn: Any = None) -> None:
        self._drawn = drawn

    def advance(self, amount: float) -> None:
        """Also with nothing, which moves the clock."""
        if (bar := self._drawn) is None:
            return
        if amount:
            bar.update(min(amount, bar.total - bar.n) if bar.total else amount)
        else:
            bar.refresh()

    def show(self, name: str, number: int = 1, count: int = 1) -> None:
        """Name the file that is being worked on."""
        if self._drawn is not None:
            name = printable(name if len(name) <= _LONGEST_NAME else f"...{name[3 - _LONGEST_NAME :]}")
            self._drawn.set_description_str(f"{name} ({number:,} of {count:,})" if count > 1 else name)


@contextmanager
def progress_bar(total: float | None, *, quiet: bool = False, ticking: bool = True) -> Iterator[Bar]:
    """A `ticking` bar has a thread that keeps its clock going. No process may be forked under it."""
    if quiet or not sys.stderr.isatty():
        yield Bar()
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0
    layout = (
        "{percentage:5.1f}% |{bar}| {elapsed} spent, {remaining} left" if total else "{n:.0f} s in {elapsed}"
    )
    ended = threading.Event()
    with tqdm(
        total=total or None,
        bar_format="{desc} " + layout,
        leave=False,
        dynamic_ncols=True,
        miniters=0,
        smoothing=_SMOOTHING,
    ) as drawn:

        def tick() -> None:
            while not ended.wait(_TICK_S):
                drawn.refresh()

        if ticking:
            threading.Thread(target=tick, daemon=True).start()
        try:
            yield Bar(drawn)
        finally:
            ended.set()
