"""Restores an array or a file into an array."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from declick.alarms import Alarm
from declick.analysis.attention import Triage
from declick.analysis.summary import Attention, Summary, tally
from declick.audio_format import MAX_CHANNELS, AudioFormat
from declick.engine.job import restore_blocks, restored_pieces
from declick.errors import DeclickError
from declick.files.audio import open_audio
from declick.piece import Piece
from declick.settings import Settings

_BLOCK_FRAMES = 2**16  # an array is converted a block at a time, not copied whole


class _Unpacked(NamedTuple):
    audio: NDArray[Any]
    rate: int
    alarms: list[Alarm]


class Restored(_Unpacked):
    """The restored audio, its sample rate, and the rows of its log in order of time.

    It unpacks as these three.
    """

    summary: Summary

    @property
    def attention(self) -> Attention:
        """Each reason why the recording wants a human, with the second at which to listen."""
        return self.summary.attention


class _Account:
    """The rows and the figures of the pieces so far."""

    def __init__(self, form: AudioFormat) -> None:
        self._alarms: list[Alarm] = []
        self._summary = Summary(rate=form.rate, channels=form.channels)
        self._triage = Triage(form)

    def add(self, piece: Piece) -> None:
        self._alarms += piece.alarms
        tally(self._summary, piece)
        self._triage.add(piece)

    def with_audio(self, audio: NDArray[Any], lost_from: int | None = None) -> Restored:
        self._summary.attention = self._triage.attention(lost_from)
        restored = Restored(audio, self._summary.rate, self._alarms)
        restored.summary = self._summary
        return restored


def restore_path(path: Path, rate: int | None, settings: Settings, jobs: int) -> Restored:
    """Restore a file, which comes back as float64, frames by channels."""
    with open_audio(path) as reader:
        form = reader.format
        if rate not in (None, form.rate):
            raise DeclickError(f"{path}: its sample rate is {form.rate} Hz, not {rate}; leave `rate` out")
        blocks = [np.zeros((0, form.channels))]
        account = _Account(form)
        for piece in restored_pieces(reader, settings, jobs=jobs):
            blocks.append(piece.restored)
            account.add(piece)
    return account.with_audio(np.concatenate(blocks), reader.lost_from)


def restore_array(given: ArrayLike, rate: int | None, settings: Settings, jobs: int) -> Restored:
    """Restore an array, which comes back with its own shape and type."""
    audio = np.asarray(given)
    form = _array_format(audio, rate)
    samples = audio.reshape(len(audio), form.channels)
    scale = 1.0 if form.floating else 2.0 ** (form.bits - 1)
    middle = 1.0 if audio.dtype.kind == "u" else 0.0
    blocks = (
        samples[first : first + _BLOCK_FRAMES].astype(np.float64) / scale - middle
        for first in range(0, len(samples), _BLOCK_FRAMES)
    )
    restored = samples.copy()
    account = _Account(form)
    for piece in restore_blocks(blocks, form, settings, jobs=jobs):
        changed = piece.restored != piece.original
        restored[piece.start : piece.stop][changed] = (piece.restored[changed] + middle) * scale
        account.add(piece)
    return account.with_audio(restored.reshape(audio.shape))


def _array_format(audio: NDArray[Any], rate: int | None) -> AudioFormat:
    if rate is None or not float(rate).is_integer():
        raise DeclickError(f"the array needs its sample rate as a whole number of hertz, not {rate}")
    bits = 8 * audio.dtype.itemsize
    floating = audio.dtype.kind == "f"
    if not (floating or (audio.dtype.kind in "iu" and bits <= 32)):
        raise DeclickError(
            f"the array holds {audio.dtype}; it must hold floats, or integers of up to 32 bits"
        )
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and audio.shape[1] > MAX_CHANNELS):
        raise DeclickError(
            f"the array's shape is {audio.shape}; it must be mono, or frames by 1 to {MAX_CHANNELS} channels"
        )
    channels = audio.shape[1] if audio.ndim == 2 else 1
    form = AudioFormat(int(rate), channels, min(max(bits, 32), 64) if floating else bits, floating)
    form.check("the array")
    return form
