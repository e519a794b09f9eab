"""Takes out what is the transfer's doing and not the disc's: levels, polarity, a high rate and idle bits.

Audio is one or two channels by frames.
"""

from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.models import rates
from declick.runtime.arrays import Floats, Singles
from declick.signal.chunk import Chunk

_STRIDE = 7  # frames between the slopes that are measured
_MOST_GAIN = 1e4
_WORKING_RATE = 46_000  # about
_REACH = 6  # frames at that rate, of a filter that leaves all that can be heard as it is
_BURST_FRAMES, _USUAL_FRAMES = 6, 512  # at that rate: over which ultrasound's power and its median are taken
_ABOVE_USUAL = 1.5  # times that median, which ultrasound may keep in a repair


def slope_levels(audio: Floats) -> Floats:
    """Return each channel's summed slope, which neither rumble nor a few clicks move, and the channels'
    product.
    """
    slopes = audio[:, 1::_STRIDE] - audio[:, :-1:_STRIDE]
    return np.append(np.abs(slopes).sum(axis=1) + 1e-30, np.sum(slopes[0] * slopes[-1]))


def matching_gains(levels: Floats) -> Floats:
    """Return a column that makes channels with these `slope_levels` equally loud, and in phase."""
    gains = np.minimum(levels[:-1].max() / levels[:-1], _MOST_GAIN)
    gains[-1] *= -1 if levels[-1] < 0 else 1
    return np.asarray(gains[:, None])


def _narrowest(audio: Floats, form: AudioFormat) -> AudioFormat:
    """Return the format that the audio came from, if it was stored in a wider one.

    Its stairs are no damage.
    """
    some = audio[:, :: _STRIDE**2]
    narrower = (AudioFormat(form.rate, form.channels, bits) for bits in (8, 16) if bits < form.bits)
    return next((each for each in narrower if some.any() and np.array_equal(each.rounded(some), some)), form)


@dataclass(frozen=True)
class Transfer:
    form: AudioFormat
    gains: Floats
    factor: int  # the rate against that at which the work is done
    frames: int  # of the recording

    @classmethod
    def of(cls, audio: Floats, form: AudioFormat) -> "Transfer":
        gains = matching_gains(slope_levels(audio))
        factor = max(round(form.rate / _WORKING_RATE), 1)
        return cls(_narrowest(audio, form), gains, factor, audio.shape[1])

    def plain(self, audio: Floats) -> Floats:
        """Return `audio` as a plain transfer would have it."""
        return (audio if self.factor == 1 else rates.decimate(audio, self.factor, _REACH)) * self.gains

    def chunk(self, audio: Floats) -> Chunk:
        form = replace(self.form, rate=round(self.form.rate / self.factor))
        return Chunk.of(self.plain(audio), form, self.gains).continued()

    def to_recording(self, rows: Alarms) -> Alarms:
        """Return `rows` of the `plain` audio in the recording's own frames, as far as its filter reaches."""
        if self.factor == 1:
            return rows
        wide = rows.widened(_REACH, _REACH)
        return wide.replace(start=self.factor * wide.start, stop=self.factor * wide.stop).clipped(
            0, self.frames
        )

    def narrowed(self, rows: Alarms) -> Alarms:
        """Return `rows` that `to_recording` has made, without what it added for the filter."""
        reach = np.minimum(self.factor * _REACH * (self.factor > 1), (rows.stop - rows.start - 1) // 2)
        return rows.widened(-reach, -reach)

    def to_plain(self, rows: Alarms) -> Alarms:
        """Return the frames of the `plain` audio in which the recording's `rows` lie."""
        return rows.replace(start=rows.start // self.factor, stop=-(-rows.stop // self.factor))

    def less(self, audio: Floats, removed: Floats) -> Floats:
        """Return `audio` less what was `removed` from its `plain` version."""
        removed = removed / self.gains
        if self.factor == 1:
            return np.subtract(audio, removed, out=removed)
        return audio - rates.interpolate(removed, self.factor, self.frames, _REACH)

    def calm_ultrasound(self, music: Floats, rows: Alarms) -> None:
        """Within `rows`, turn what lies above the `plain` audio's band down to its usual level, in place."""
        if self.factor == 1 or not len(rows):
            return
        heard = rates.interpolate(
            rates.decimate(music, self.factor, _REACH), self.factor, self.frames, _REACH
        )
        ultrasound = np.subtract(music, heard, out=heard, dtype=np.float32)
        where = rows.merged().samples()
        music[where] -= ultrasound[where] * (1 - self._usual_share(ultrasound)[where])

    def _usual_share(self, ultrasound: Singles) -> Singles:
        """Return the gain that brings `ultrasound` down to its usual level."""
        burst = self.factor * _BURST_FRAMES
        block = self.factor * _USUAL_FRAMES
        frames = ultrasound.shape[1]
        power = np.abs(rates.decimate(ultrasound**2, burst, 1)) + np.float32(1e-24)
        blocks = np.pad(power, ((0, 0), (0, -power.shape[1] % (block // burst))), "symmetric")
        usual = np.repeat(
            np.median(blocks.reshape(len(power), -1, block // burst), axis=2), block // burst, axis=1
        )
        kept = np.sqrt(np.minimum(_ABOVE_USUAL * usual[:, : power.shape[1]] / power, 1))
        return rates.interpolate(kept, burst, frames, 1)
