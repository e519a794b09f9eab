"""What the judge is shown: the whitened waveforms, their envelopes, and the detectors' verdicts.

There is a table for each of three time scales, with a row for every `STEPS` frames. Nothing in them depends
on the recording's level. A lone channel is shown as both.
"""

import numpy as np

from declick.alarms import Alarms
from declick.judge.view import View
from declick.models.inputs import each
from declick.models.residuals import BLOCK, divide_by_level, smoothed
from declick.models.subbands import BAND_EDGES, LOW, MIDDLE, subbands
from declick.models.vectors import robust_power
from declick.runtime.arrays import Floats, Singles
from declick.runtime.compiled import kernel

STEPS = (8, 32, BLOCK)
LARGEST = 6.35  # no input lies farther from 0

_CHANNELS, _AXES = ("left", "right"), ("left", "right", "mid", "side")
_FINE_ENVELOPES = (
    "forward",
    "backward",
    "matched",
    "white",
    "sparse_forward",
    "sparse_backward",
    "white_dull",
    "white_sharp",
    "middle_white",
    "middle_matched",
    "audio",
    "bend",
)
_LOW_BANDS = ("low_white", "low_matched", "low")
NAMES = (
    (
        *each("envelope", _FINE_ENVELOPES, _AXES),
        *each("wave", ("forward", "white", "audio"), _CHANNELS, range(STEPS[0])),
        *each("wave.middle_matched", _CHANNELS, range(STEPS[0] // MIDDLE)),
        *each("alarm", ("forward", "backward", "fused"), _CHANNELS),
        "margin",
    ),
    (*each("envelope", _LOW_BANDS, _AXES), *each("wave", _LOW_BANDS, _CHANNELS, range(STEPS[1] // LOW))),
    (*each("spectrum", ("mid", "side"), range(len(BAND_EDGES) - 1)), "loudness", "error_level", "rate"),
)
_EMPHASIS = 0.9  # of the audio's waveform, which the bass would fill
_KNEE = 3.0  # standard deviations above which the compression sets in


def tables(view: View) -> list[Singles]:
    audio, floor, errors, found, inside = view.audio, view.floor, view.errors, view.found, view.inside
    bands, frames = subbands(audio, floor), audio.shape[1]
    emphasised, bend = np.zeros((2, *audio.shape), np.float32)
    emphasised[:, 1:] = audio[:, 1:] - _EMPHASIS * audio[:, :-1]
    bend[:, 2:-1] = np.diff(audio, 3)
    divide_by_level(bend, smoothed(_level(bend, BLOCK, floor)))
    loudness = smoothed(_level(bands.low, BLOCK // LOW, floor))
    divide_by_level(bands.low, loudness)
    treble = smoothed(_level(emphasised, BLOCK, floor))
    divide_by_level(emphasised, treble)
    signals = {
        **errors._asdict(),
        **bands._asdict(),
        "sparse_forward": found.sparse_forward,
        "sparse_backward": found.sparse_backward,
        "audio": emphasised,
        "bend": bend,
        "white_dull": _three_taps(bands.white, 1.0),
        "white_sharp": _three_taps(bands.white, -1.0),
    }
    out = [
        np.zeros((len(names), frames // step), np.float32) for names, step in zip(NAMES, STEPS, strict=True)
    ]
    for table, names in zip(out, (NAMES[0][:-1], NAMES[1]), strict=False):
        for row, name in enumerate(names):
            kind, source, axis, *phase = name.split(".")
            if kind == "alarm":
                _flag(getattr(found, source), _CHANNELS.index(axis) % len(audio), table[row])
            elif axis == "left" and phase in ([], ["0"]):
                (_envelopes if kind == "envelope" else _waves)(signals[source], table[row:])
    out[0][-1, : inside.start // STEPS[0]] = out[0][-1, -(-inside.stop // STEPS[0]) :] = 1
    spectrum = np.repeat(np.log(bands.powers).reshape(len(bands.powers), -1) / 2, 2, axis=0).T
    out[2][:-1] = (np.vstack([spectrum, loudness, errors.level]) - treble).clip(-12, 12) / 3
    out[2][-1] = np.log(view.rate / 44100)
    return [np.ascontiguousarray(table.T) for table in out]


@kernel
def _level(signal: Singles, block: int, floor: float) -> Floats:
    """The logarithm of each block's RMS, without its outliers."""
    levels = np.empty(signal.shape[1] // block)
    for n in range(len(levels)):
        power = floor
        for channel in range(len(signal)):
            power += robust_power(signal[channel, n * block : (n + 1) * block]) / len(signal)
        levels[n] = np.log(power) / 2
    return levels


def _flag(alarms: Alarms, channel: int, out: Singles) -> None:
    out[alarms[alarms.channel == channel].samples()[1].clip(0, STEPS[0] * len(out) - 1) // STEPS[0]] = 1


@kernel
def _three_taps(signal: Singles, sign: float) -> Singles:
    """The lower or the upper half of the band, softly."""
    out = np.zeros_like(signal)
    middle, outer = np.float32(2 / 6**0.5), np.float32(sign / 6**0.5)
    for channel in range(len(signal)):
        early, now, late, own = signal[channel], signal[channel, 1:], signal[channel, 2:], out[channel, 1:]
        for t in range(len(late)):
            own[t] = middle * now[t] + outer * (early[t] + late[t])
    return out


@kernel
def _compress(values: Singles) -> None:
    """Linear near 0 and a fourth root far out. Unlike a logarithm, roots are single SIMD instructions."""
    for t in range(len(values)):
        root = np.sqrt(np.float32(1) + abs(values[t]) * np.float32(1 / _KNEE))
        value = np.float32(0.5) * values[t] / (root * np.sqrt(root))
        values[t] = min(max(value, np.float32(-LARGEST)), np.float32(LARGEST))


@kernel
def _waves(signal: Singles, out: Singles) -> None:
    """A row of `out` for each channel, and for each sample within a step."""
    size = signal.shape[1] // out.shape[1]
    for channel in range(2):
        for phase in range(size):
            samples, row = signal[channel % len(signal), phase:], out[channel * size + phase]
            for t in range(len(row)):
                row[t] = samples[np.uint64(t * size)]
            _compress(row)


@kernel
def _envelopes(signal: Singles, out: Singles) -> None:
    """The first four rows of `out` become the 4-norm within each step, nearly the peak, of `_AXES`."""
    size, left, right = signal.shape[1] // out.shape[1], signal[0], signal[len(signal) - 1]
    fourth = np.empty(signal.shape[1], np.float32)
    for axis, (a, b) in enumerate(((1.0, 0.0), (0.0, 1.0), (0.5**0.5, 0.5**0.5), (0.5**0.5, -(0.5**0.5)))):
        for t in range(len(fourth)):
            square = (np.float32(a) * left[t] + np.float32(b) * right[t]) ** 2
            fourth[t] = square * square
        count = len(fourth)
        for _ in range(round(np.log2(size))):
            count //= 2
            _add_pairs(fourth, count)
        row = out[axis]
        for t in range(len(row)):
            row[t] = np.sqrt(np.sqrt(min(fourth[t], np.float32(1e30))))
        _compress(row)
        for t in range(len(row)):
            row[t] = min(np.float32(2) * row[t] - np.float32(1), np.float32(LARGEST))


@kernel
def _add_pairs(values: Singles, count: int) -> None:
    sums = np.empty(count, np.float32)
    for t in range(count):
        sums[t] = values[2 * t] + values[2 * t + 1]
    for t in range(count):
        values[t] = sums[t]
