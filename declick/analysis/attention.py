"""Why a recording still wants a human once it is restored, and where to listen."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from declick.alarms import Action, Alarms, Kind
from declick.analysis.summary import Attention, Summary, is_wear
from declick.audio_format import AudioFormat
from declick.piece import Piece
from declick.runtime.arrays import Bools, Floats
from declick.text import clock

WINDOW_MS = 500  # over which a level is measured
SILENT_DB = -65  # from full scale; the noise of a groove is louder
DEAD_DB = -30  # from the loudest channel; more of that one leaks through a cartridge
LASTING_SECONDS = 15  # longer than a pause between tracks, or an opening on one side
LASTING_SHARE = 0.5  # of the recording, in however many parts

TOO_LONG = "damage too long to repair"
CLIPPING = "clipping"
CUT_SHORT = "cut short"
FAILED_LIST = "an original that fails its checksum list"

# The reasons that the log shows, each with the rows that give it. The time is that of the worst such row.
ROW_REASONS: dict[str, Callable[[Alarms], Bools]] = {
    "loud damage left": lambda rows: rows.action == Action.REMAINS,
    "a crack": lambda rows: (rows.kind == Kind.CRACK) & (rows.action == Action.NOTED),
    TOO_LONG: lambda rows: rows.action == Action.TOO_LONG,
    CLIPPING: lambda rows: (rows.kind == Kind.CLIPPED) & (rows.action != Action.REPAIRED),
    "wear that --decrackle would help": is_wear,
}
# The reasons that the level shows, each a test of one window's power in every channel. They have to last.
LEVEL_REASONS: dict[str, Callable[[Floats], bool]] = {
    "a dead channel": lambda power: (
        power.max() >= 10 ** (SILENT_DB / 10) and power.min() < power.max() * 10 ** (DEAD_DB / 10)
    ),
    "silence": lambda power: power.max() < 10 ** (SILENT_DB / 10),
}


class Triage:
    """Give it every piece in order, and then ask it once. It holds no audio."""

    def __init__(self, form: AudioFormat) -> None:
        self._rate = form.rate
        self._window = form.frames(WINDOW_MS)
        self._worst: dict[str, tuple[float, int, int]] = {}  # the row's strength, length and start
        self._stretches = {reason: _Stretches() for reason in LEVEL_REASONS}
        self._sums = np.zeros((2, form.channels))  # of the open window's samples, and of their squares
        self._held = self._frames = self._end = 0

    def add(self, piece: Piece) -> None:
        for reason, gives in ROW_REASONS.items() if len(piece.alarms) else ():
            if len(rows := piece.alarms[gives(piece.alarms)]):
                worst = max(zip(rows.strength, rows.stop - rows.start, rows.start, strict=True))
                self._worst[reason] = max(worst, self._worst.get(reason, worst))
        audio = piece.restored
        self._end = piece.start
        while len(audio):
            part, audio = np.split(audio, [self._window - self._held])
            with np.errstate(over="ignore", invalid="ignore"):
                self._sums += np.einsum("ij->j", part), np.einsum("ij,ij->j", part, part)
            self._held += len(part)
            self._end += len(part)
            if self._held == self._window:
                self._close_window()

    def attention(self, lost_from: int | None) -> Attention:
        if self._held:
            self._close_window()
        frames = {reason: int(self._worst[reason][-1]) for reason in ROW_REASONS if reason in self._worst}
        for reason, found in self._stretches.items():
            if found.longest >= LASTING_SECONDS * self._rate or found.total > LASTING_SHARE * self._frames:
                frames[reason] = found.longest_start
        if lost_from is not None and lost_from < self._end:
            frames["a damaged file"] = lost_from
        elif lost_from is not None or not self._frames:
            frames[CUT_SHORT] = self._end
        return {reason: round(frame / self._rate, 3) for reason, frame in frames.items()}

    def _close_window(self) -> None:
        mean, square = self._sums / self._held
        with np.errstate(over="ignore", invalid="ignore"):
            power = square - mean**2  # a dead input may rest on an offset
        for reason, holds in LEVEL_REASONS.items():
            if holds(power):
                self._stretches[reason].add(self._end - self._held, self._end)
        self._frames += self._held
        self._sums[:] = self._held = 0


class _Stretches:
    """Where something holds: for how many frames in all, and for how many without a break."""

    def __init__(self) -> None:
        self.total = self.longest = self.longest_start = 0
        self._start = self._stop = -1

    def add(self, start: int, stop: int) -> None:
        if start != self._stop:
            self._start = start
        self._stop = stop
        self.total += stop - start
        if stop - self._start > self.longest:
            self.longest = stop - self._start
            self.longest_start = self._start


def attention_from_figures(summary: Summary, warnings: Iterable[str]) -> Attention:
    """As much as can be told of a recording that was restored before there was a `Triage`."""
    given = {
        TOO_LONG: summary.too_long > 0,
        CLIPPING: summary.clipped > summary.declipped,
        CUT_SHORT: any(" is truncated" in line for line in warnings),
    }
    return {reason: None for reason, holds in given.items() if holds}


def in_words(attention: Attention) -> list[str]:
    """Times are rounded down, so that playing from there reaches the place."""
    return [
        reason if time is None else f"{reason} at {clock(math.floor(time))}"
        for reason, time in attention.items()
    ]
