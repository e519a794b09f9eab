"""Picks the repairs that are worth a look as the audio goes by, and keeps the sound around each."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import soundfile

from declick.alarms import Action, Alarms
from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats, Ints, Singles

LISTED = 18  # in each list; with the two below, this bounds the page's sound at about 9 MB
REACH_MS = 500  # heard on either side of a repair's start
HIGHEST_RATE = 48_000


@dataclass(frozen=True)
class Excerpt:
    """One repair: the log's rows that overlap in time, in any channel, and their numbers in the log.

    The sound is that of `channel`, which lost the most, from frame `first` on.
    """

    alarms: Alarms
    rows: Ints
    peak: float
    channel: int
    first: int
    original: Singles
    removed: Singles

    @property
    def start(self) -> int:
        return int(self.alarms.start.min())

    @property
    def stop(self) -> int:
        return int(self.alarms.stop.max())

    @property
    def confidence(self) -> float:
        return float(self.alarms.confidence.max())

    @property
    def strength(self) -> float:
        return float(self.alarms.strength.max())

    def sound(self, rate: int) -> tuple[bytes, int, float]:
        """A FLAC of the original and the removed sound as two channels, its rate, and its full scale."""
        factor = math.ceil(rate / HIGHEST_RATE)
        pair = _decimated(np.stack([self.original, self.removed], axis=1, dtype=np.float64), factor)
        scale = float(np.abs(pair).max()) or 1.0
        file = io.BytesIO()
        soundfile.write(file, pair / scale, rate // factor, "PCM_16", format="FLAC")
        return file.getvalue(), rate // factor, scale


class Shortlists:
    """The largest and the least certain repairs so far. Audio is channels by frames."""

    def __init__(self, form: AudioFormat) -> None:
        self.largest: list[Excerpt] = []
        self.least_certain: list[Excerpt] = []
        self._reach = form.frames(REACH_MS)
        self._original = self._removed = np.zeros((form.channels, 0), np.float32)
        self._first = 0
        self._waiting = Alarms()
        self._waiting_rows = np.zeros(0, np.int64)
        self._logged = 0

    def add(self, start: int, original: Singles, removed: Singles, alarms: Alarms) -> None:
        """Take the audio from frame `start` on, and every row of the log that begins in it, in order."""
        self._first = start - self._original.shape[1]
        self._original = np.concatenate([self._original, original], axis=1)
        self._removed = np.concatenate([self._removed, removed], axis=1)
        rows = self._logged + np.flatnonzero(alarms.action == Action.REPAIRED)
        self._logged += len(alarms)
        self._waiting = Alarms.join([self._waiting, alarms.repaired])
        self._waiting_rows = np.concatenate([self._waiting_rows, rows])
        end = start + original.shape[1]
        self._pick(before=end - self._reach)
        kept = min(2 * self._reach, self._original.shape[1])
        self._original, self._removed = self._original[:, -kept:].copy(), self._removed[:, -kept:].copy()
        self._first = end - kept

    def finish(self) -> None:
        self._pick(before=self._first + self._original.shape[1])

    def _pick(self, before: int) -> None:
        """Weigh the waiting repairs that begin before frame `before`."""
        alarms = self._waiting
        rows = self._waiting_rows
        if not len(alarms) or alarms.start[0] >= before:
            return
        reached = np.maximum.accumulate(alarms.stop)
        bounds = np.flatnonzero(np.r_[True, alarms.start[1:] >= reached[:-1], True])
        bounds = bounds[: np.count_nonzero(alarms.start[bounds[:-1]] < before) + 1]
        firsts = bounds[:-1]
        ready = alarms[: bounds[-1]]
        self._waiting = alarms[bounds[-1] :]
        self._waiting_rows = rows[bounds[-1] :]

        lost = np.append(np.abs(self._removed).max(axis=0), 0)
        edges = np.column_stack([alarms.start[firsts], reached[bounds[1:] - 1]]).ravel() - self._first
        peaks = np.maximum.reduceat(lost, np.minimum(edges, len(lost) - 1))[::2]
        confidences = np.maximum.reduceat(ready.confidence, firsts)
        strengths = np.maximum.reduceat(ready.strength, firsts)

        def best(
            kept: list[Excerpt], order: Ints, key: Callable[[Excerpt], tuple[float, ...]]
        ) -> list[Excerpt]:
            parts = ((slice(bounds[at], bounds[at + 1]), float(peaks[at])) for at in order[:LISTED])
            new = [self._excerpt(alarms[part], rows[part], peak) for part, peak in parts]
            return sorted(kept + new, key=key)[:LISTED]

        self.largest = best(self.largest, np.argsort(-peaks, kind="stable"), lambda one: (-one.peak,))
        self.least_certain = best(
            self.least_certain,
            np.lexsort((peaks, strengths, confidences)),
            lambda one: (one.confidence, one.strength, one.peak),
        )

    def _excerpt(self, alarms: Alarms, rows: Ints, peak: float) -> Excerpt:
        start, stop = int(alarms.start.min()) - self._first, int(alarms.stop.max()) - self._first
        channels = np.unique(alarms.channel)
        channel = int(channels[np.abs(self._removed[channels, start:stop]).max(axis=1).argmax()])
        heard = slice(max(0, start - self._reach), start + self._reach)
        original = self._original[channel, heard].copy()
        removed = self._removed[channel, heard].copy()
        return Excerpt(alarms, rows.copy(), peak, channel, self._first + heard.start, original, removed)


def _decimated(audio: Floats, factor: int) -> Floats:
    if factor == 1:
        return audio
    frames = math.ceil(len(audio) / factor)
    spectrum = np.fft.rfft(audio, frames * factor, axis=0)
    return np.fft.irfft(spectrum[: frames // 2 + 1], frames, axis=0) / factor
