"""A recording's mean spectrum, with its clicks excluded and with them left in."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from declick.alarms import Action
from declick.audio_format import AudioFormat
from declick.models.spectrum import SpectrumTracker
from declick.piece import Piece
from declick.runtime.arrays import Floats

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
    robust = SpectrumTracker(form, order=order)
    naive = SpectrumTracker(form, order=order)
    sums = np.zeros((2, form.channels, len(frequencies)))
    counts = np.zeros((2, 1, 1))
    size = form.frames(SLICE_MS)
    for piece in pieces:
        damage = piece.alarms[~np.isin(piece.alarms.action, (Action.DOUBTFUL, Action.REMAINS))]
        for first in range(0, len(piece.original), size):
            audio = piece.original[first : first + size]
            for which, models in enumerate((robust.add(audio, None if first else damage), naive.add(audio))):
                sums[which] += np.einsum("tfcc->cf", models.spectra(frequencies / form.rate)).real
                counts[which] += len(models.noise)
    if not counts.all():
        return None
    return MeanSpectrum(frequencies, *10 * np.log10(sums / counts * 2 / form.rate))
