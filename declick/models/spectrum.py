"""The spectrum of a vector AR model that clicks cannot spoil (VAR paper, section V-B, equations 38 to 41).

Audio is frames by channels. A spectrum is a complex array whose last axes are frequency, channel, channel.
It is scaled as in the paper: white noise of power p has the spectrum p, and 2 / rate times that is per hertz.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models.ewls import Ewls, dithered, fade_in, start_ewls, update_ewls
from declick.models.gaps import prediction_error
from declick.runtime.arrays import Bools, Floats
from declick.runtime.compiled import kernel

__all__ = ["Models", "SpectrumTracker", "relative_entropy_rate"]

Spectra = NDArray[np.complex128]

_LEAST_LEARNED = 0.5  # of a full memory


@dataclass(frozen=True)
class Models:
    """A vector AR model at several times."""

    taps: Floats  # times by channels by (order + 1) * channels: [-Aₙ ... -A₁ I]
    noise: Floats  # times by channels by channels: the covariance ρ of the driving noise

    def spectra(self, frequencies: ArrayLike) -> Spectra:
        """Equation 39 for each time, at `frequencies` in cycles per frame (hertz / rate)."""
        times, channels, reach = self.taps.shape
        blocks = self.taps.reshape(times, channels, reach // channels, channels)
        delays = np.exp(-2j * np.pi * np.outer(np.asarray(frequencies), np.arange(reach // channels)[::-1]))
        transfer: Spectra = np.linalg.inv(np.einsum("fl,tcld->tfcd", delays, blocks, optimize=True))
        return np.asarray(transfer @ self.noise[:, None] @ transfer.conj().mT, np.complex128)


class SpectrumTracker:
    """Follows a recording block by block, in constant memory, learning from all but the damaged frames."""

    def __init__(
        self, form: AudioFormat, *, order: int = 10, memory_ms: float = 20.8, hop_ms: float = 20.0
    ) -> None:
        if order < 1:
            raise ValueError(f"order must be at least 1, not {order}")
        self._form = form
        self._order = order
        self._hop = form.frames(hop_ms)
        self._state = start_ewls(form.channels, order, form.frames(memory_ms))
        self._noise = np.zeros((form.channels, form.channels))
        self._learned = np.zeros(1)  # the weight of the frames learned so far, which tends to 1
        self._rng = np.random.default_rng(0)
        self._past = np.zeros(order * form.channels)
        self._position = 0
        self._pending = Alarms.of(0, -1, 0)  # what came before the recording is unknown

    def add(self, audio: Floats, damage: Alarms | None = None) -> Models:
        """Learn from the next frames, and return the model at each multiple of the hop that they pass.

        `damage` counts frames from the recording's beginning, and may reach into later blocks. Frames that
        are not finite count as damage. No model is returned before enough frames were learned.
        """
        channels = self._form.channels
        order = self._order
        if audio.ndim != 2 or audio.shape[1] != channels:
            raise ValueError(f"audio must be frames by {channels} channels, not of shape {audio.shape}")
        invalid = self._position + np.flatnonzero(~np.isfinite(audio).all(axis=1))
        spans = Alarms.join([self._pending, damage or Alarms(), Alarms.of(0, invalid, invalid + 1)])
        reached = spans.replace(channel=0, stop=spans.stop + order).shifted(-self._position)
        skipped = reached.mask(1, len(audio))[0]
        finite = np.nan_to_num(audio, posinf=0, neginf=0)
        samples = np.concatenate([self._past, dithered(finite, self._form.noise_floor, self._rng)])

        phase = self._position % self._hop
        times = (phase + len(audio)) // self._hop
        taps = np.empty((times, *self._state.taps.shape))
        noise = np.empty((times, channels, channels))
        count = _follow(
            samples, skipped, self._state, self._noise, self._learned, phase, self._hop, taps, noise
        )
        self._position += len(audio)
        self._past = samples[len(samples) - len(self._past) :].copy()
        self._pending = spans[spans.stop + order > self._position]
        return Models(taps[:count], noise[:count])


def relative_entropy_rate(true: Spectra, estimate: Spectra) -> Floats:
    """Equation 41: how far `estimate` is from `true`, both given at equidistant frequencies. 0 is exact."""
    ratio = np.linalg.solve(estimate, true)
    distance = np.trace(ratio, axis1=-2, axis2=-1).real - true.shape[-1] - np.linalg.slogdet(ratio)[1]
    rate: Floats = distance.mean(axis=-1) / 2
    return rate


@kernel
def _follow(
    samples: Floats,
    skipped: Bools,
    state: Ewls,
    noise: Floats,
    learned: Floats,
    phase: int,
    hop: int,
    models: Floats,
    noises: Floats,
) -> int:
    """Equations 32 and 40. `samples` begin one order before `skipped`. Returns the number of models kept."""
    taps = state.taps
    errors = np.empty(len(noise))
    channels, reach = taps.shape
    count = 0
    for t in range(len(skipped)):
        if not skipped[t]:
            frame = t + reach // channels - 1
            for c in range(channels):
                errors[c] = prediction_error(samples, taps, frame, c)
            fade_in(noise, errors, state.forgetting, update_ewls(state, samples, frame, errors))
            learned[0] += (1.0 - state.forgetting) * (1.0 - learned[0])
        if (phase + t + 1) % hop == 0 and learned[0] > _LEAST_LEARNED:
            for c in range(channels):
                for i in range(reach):
                    models[count, c, i] = taps[c, i]
                for d in range(channels):
                    noises[count, c, d] = noise[c, d] / learned[0]
            count += 1
    return count
