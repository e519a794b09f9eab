"""A recording's mean spectrum, with its clicks excluded and with them left in."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from declick.alarms import Action
from declick.audio_format import AudioFormat
from declick.models.spectrum import SpectrumTracker
from declick.piece import Piece
from declick.runtime.arrays import Floats
from declick.runtime.threads import shared, side_by_side

LOWEST_HZ = 20.0
STEPS_PER_OCTAVE = 12
SLICE_MS = 1000  # bounds the memory that the spectra of one piece take


@dataclass(frozen=True)
class MeanSpectrum:
    """Power per hertz in dB against full scale, channels by frequencies."""

    frequencies: Floats
    robust: Floats
    naive: Floats


def mean_spectrum(pieces: Iterable[Piece], form: AudioFormat, order: int) -> MeanSpectrum | None:
    """Average over time the spectra of the original audio in `pieces`; None if there is too little of it."""
    steps = np.arange(STEPS_PER_OCTAVE * np.log2(form.rate / 2 / LOWEST_HZ))
    frequencies = LOWEST_HZ * 2 ** (steps / STEPS_PER_OCTAVE)
    robust, naive = shared(pieces, 2)
    tracked = (
        _summed(robust, form, order, frequencies, robust=True),
        _summed(naive, form, order, frequencies, robust=False),
    )
    sums = np.zeros((2, form.channels, len(frequencies)))
    counts = np.zeros((2, 1, 1))
    for both in side_by_side(tracked):
        for which, (total, count) in enumerate(both):
            sums[which] += total
            counts[which] += count
    if not counts.all():
        return None
    return MeanSpectrum(frequencies, *10 * np.log10(sums / counts * 2 / form.rate))


def _summed(
    pieces: Iterable[Piece], form: AudioFormat, order: int, frequencies: Floats, *, robust: bool
) -> Iterator[tuple[Floats, int]]:
    """Yield the sum of the spectra in each slice of `pieces`, and their number.

    A `robust` one skips damage.
    """
    tracker = SpectrumTracker(form, order=order)
    size = form.frames(SLICE_MS)
    for piece in pieces:
        damage = piece.alarms[~np.isin(piece.alarms.action, (Action.DOUBTFUL, Action.REMAINS))]
        for first in range(0, len(piece.original), size):
            models = tracker.add(
                piece.original[first : first + size], damage if robust and not first else None
            )
            yield np.einsum("tfcc->cf", models.spectra(frequencies / form.rate)).real, len(models.noise)
