"""Loads or compiles kernels by running made-up damage through them."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from declick.audio_format import AudioFormat
from declick.engine.job import restore_blocks
from declick.runtime.arrays import Floats
from declick.settings import Settings
from declick.settings.presets import load_preset, shipped_presets

_FORM = AudioFormat(44_100, 2, 16)
_FRAMES = 22_050
_MUSIC_HZ = 440
_MUSIC_LEVEL = 0.05
_HISS_LEVEL = 0.001
# First frame, frames and height of a click, a dull pop and a scratch: one for each stage to work on.
_DAMAGE = ((2_000, 3, 0.3), (5_000, 120, 0.1), (10_000, 80, 0.9))
_THUMP_HZ = 40
_THUMP_LEVEL = 0.3
_THUMP_SECONDS = 0.03


def warm_up(settings: Settings) -> None:
    """Load what `settings` need, once, before there are many workers that would each do it."""
    deque(restore_blocks([_damaged()], _FORM, settings), 0)


def exercises() -> list[Callable[[], object]]:
    """What reaches the kernels of every preset and command, besides those that are compiled ahead."""
    # These load scipy, which a restoration does without.
    from declick.analysis.segments import find_changes
    from declick.analysis.spectrum import mean_spectrum

    every = [*map(load_preset, shipped_presets()), Settings().updated({"detector.model": "ar"})]
    return [
        *(partial(warm_up, settings) for settings in every),
        lambda: list(find_changes([_damaged()], _FORM)),
        lambda: mean_spectrum(restore_blocks([_damaged()], _FORM, Settings()), _FORM, 10),
    ]


def _damaged() -> Floats:
    random = np.random.default_rng(0)
    time = np.arange(_FRAMES)[:, None] / _FORM.rate
    audio = _MUSIC_LEVEL * np.sin(2 * np.pi * _MUSIC_HZ * time) + random.normal(0, _HISS_LEVEL, (_FRAMES, 2))
    for start, frames, height in _DAMAGE:
        audio[start : start + frames] += height * np.hanning(frames)[:, None]
    start, frames, height = _DAMAGE[-1]
    audio[start : start + frames] *= random.uniform(-1, 1, (frames, 2))
    since = time[:-start]
    audio[start:] += _THUMP_LEVEL * np.sin(2 * np.pi * _THUMP_HZ * since) * np.exp(-since / _THUMP_SECONDS)
    return _FORM.quantise(audio)
