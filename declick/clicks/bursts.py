"""Finds bursts of treble that outlast the detectors' alarms, by the power of each millisecond."""

import numpy as np

from declick.alarms import Action, Alarms, Stage, runs_of
from declick.audio_format import AudioFormat
from declick.models.recurrence import recurrence, recurrence_scratch
from declick.runtime.arrays import Floats
from declick.signal.envelope import CELL_MS, treble_envelope

_JUMP = 10 ** (15 / 10)  # of the power at a burst's start; it lasts while half of that, in decibels, is left
_CALM_CELLS = 12  # on each side
_LEAST_CELLS = 3
_MOST_CELLS = 5000
_END_CELLS = 5
_FADED = 0.04  # of its first power: a burst that ends lower has died away
_PITCH_FRAMES, _PITCHED = 512, 0.6  # that are compared, and their likeness a period later
_PIP_FRAMES = (32, 2048)  # a shorter sound is a spike, and a longer one may have a click on it
SILENT = 4  # times the rounding noise; a sound between digital silences is no burst


def find_bursts(audio: Floats, form: AudioFormat, longest_ms: float) -> Alarms:
    """Return the bursts in `audio`, channels by frames: alarms for the judge, or too-long rows past
    `longest_ms`.

    A burst that stops at once, as no note does, has the confidence 1. Only such a one is logged as too long.
    """
    cell = form.frames(CELL_MS)
    rows = []
    powers = treble_envelope(audio, form)
    for channel, power in enumerate(powers):
        if len(power) <= 2 * _CALM_CELLS:
            continue
        calm = np.convolve(power, np.full(_CALM_CELLS, 1 / _CALM_CELLS), "valid")
        # The cell before is skipped: the edge may lie anywhere inside it.
        rises = np.flatnonzero(power[_CALM_CELLS + 1 :] > _JUMP * calm[:-2]) + _CALM_CELLS + 1
        last = 0
        for first in rises.tolist():
            if first < last:
                continue
            level = calm[first - _CALM_CELLS - 1]
            last = first + int(np.argmax(power[first : first + _MOST_CELLS] < np.sqrt(_JUMP) * level))
            if last - first < _LEAST_CELLS:
                continue
            gated = level > SILENT * form.noise_floor and _stops_at_once(power, first, last)
            gated = gated and not _is_pitched(audio[channel, first * cell : last * cell])
            too_long = (last - first - 1) * CELL_MS > longest_ms
            if gated or not too_long:
                strength = np.sqrt(power[first:last].mean() / level)
                rows.append((channel, first * cell, last * cell, strength, gated, Action.TOO_LONG * too_long))
            else:  # a note, on which a burst may yet fall
                last = first + _CALM_CELLS
    channels, start, stop, strength, sure, action = np.array(rows).reshape(-1, 6).T
    bursts = Alarms.of(
        channels, start, stop, strength=strength, confidence=sure, action=action, stage=Stage.BURST
    )
    return _with_twins(bursts, powers, cell)


def between_silences(audio: Floats) -> Alarms:
    """Short sounds with digital silence around them, such as pips. A groove is never that silent."""
    sounds = runs_of(np.asarray(audio.any(axis=0))).merged(_PIP_FRAMES[0])
    return sounds[np.digitize(sounds.stop - sounds.start, _PIP_FRAMES) == 1]


def _with_twins(bursts: Alarms, powers: Floats, cell: int) -> Alarms:
    """Return `bursts` and their twins in the other channel, which need less evidence."""
    gouges = bursts[bursts.action == Action.TOO_LONG]
    twins = gouges.replace(channel=gouges.channel ^ 1)
    twins = twins[(twins.channel < len(powers)) & (twins.overlapping(gouges) < 0)]
    stands_out = np.zeros(len(twins), np.bool_)
    for number, twin in enumerate(twins):
        power = powers[twin.channel]
        first = twin.start // cell
        last = twin.stop // cell
        sides = power[first - _CALM_CELLS : first], power[last : last + _CALM_CELLS]
        stands_out[number] = np.median(power[first:last]) > np.sqrt(_JUMP) * max(map(np.median, sides))
    return Alarms.join([bursts, twins[stands_out]])


def _stops_at_once(power: Floats, first: int, last: int) -> bool:
    """Medians, because a drum hit that has faded may happen to end in a click."""
    if last - first < _END_CELLS:
        return False
    end = np.median(power[last - _END_CELLS : last])
    after = np.median(power[last : last + _CALM_CELLS])
    return bool(end > _JUMP * after and end > _FADED * power[first : first + _END_CELLS].mean())


def _is_pitched(burst: Floats) -> bool:
    """Return whether a burst has a pitch, as a synthesiser's note may start and stop at once too."""
    slopes = np.diff(burst).astype(np.float32)
    size = min(len(slopes) // 4, _PITCH_FRAMES)
    return recurrence(slopes, size // 2, size, size // 4, 2 * size, recurrence_scratch())[1] > _PITCHED
