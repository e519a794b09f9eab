"""Takes out what is the transfer's doing and not the disc's: levels, polarity, a high rate and idle bits.

Audio is one or two channels by frames.
"""

from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Action, Alarms, Kind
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
    """Each channel's summed slope, which neither rumble nor a few clicks move, and the channels' product."""
    slopes = audio[:, 1::_STRIDE] - audio[:, :-1:_STRIDE]
    return np.append(np.abs(slopes).sum(axis=1) + 1e-30, np.sum(slopes[0] * slopes[-1]))


def matching_gains(levels: Floats) -> Floats:
    """A column that makes channels with these `slope_levels` equally loud, and in phase."""
    gains = np.minimum(levels[:-1].max() / levels[:-1], _MOST_GAIN)
    gains[-1] *= -1 if levels[-1] < 0 else 1
    return np.asarray(gains[:, None])


def _narrowest(audio: Floats, form: AudioFormat) -> AudioFormat:
    """The format that the audio came from, if it was stored in a wider one. Its stairs are no damage."""
    some = audio[:, :: _STRIDE**2]
    narrower = (AudioFormat(form.rate, form.channels, bits) for bits in (8, 16) if bits < form.bits)
    return next((each for each in narrower if some.any() and np.array_equal(each.rounded(some), some)), form)


@dataclass(frozen=True)
class Transfer:
    form: AudioFormat
    gains: Floats
    factor: int  # the rate against that at which the work is done

    @classmethod
    def of(cls, audio: Floats, form: AudioFormat) -> "Transfer":
        gains, factor = matching_gains(slope_levels(audio)), max(round(form.rate / _WORKING_RATE), 1)
        return cls(_narrowest(audio, form), gains, factor)

    def plain(self, audio: Floats) -> Floats:
        """`audio` as a plain transfer would have it."""
        return (audio if self.factor == 1 else rates.decimate(audio, self.factor, _REACH)) * self.gains

    def chunk(self, audio: Floats) -> Chunk:
        form = replace(self.form, rate=round(self.form.rate / self.factor))
        return Chunk.of(self.plain(audio), form, self.gains).continued()

    def restored(self, audio: Floats, removed: Floats, rows: Alarms) -> tuple[Floats, Alarms]:
        """`audio` less what was `removed` from its `plain` version, and `rows` in its own frames."""
        removed, frames = removed / self.gains, audio.shape[1]
        if self.factor == 1 or not len(rows):
            return audio - removed if len(rows) else audio, rows
        rows = rows.replace(
            start=self.factor * (rows.start - _REACH), stop=self.factor * (rows.stop + _REACH)
        )
        rows = rows.clipped(0, frames)
        heard = rates.interpolate(rates.decimate(audio, self.factor, _REACH), self.factor, frames, _REACH)
        ultrasound = np.subtract(audio, heard, out=heard, dtype=np.float32)
        is_click = (rows.kind == Kind.CLICK) & (rows.action == Action.REPAIRED)
        clicks = rows[is_click].merged()
        music, where = audio - rates.interpolate(removed, self.factor, frames, _REACH), clicks.samples()
        music[where] -= ultrasound[where] * (1 - self._usual_share(ultrasound)[where])
        return music, Alarms.join([clicks, rows[~is_click]])

    def _usual_share(self, ultrasound: Singles) -> Singles:
        """The gain that brings it down to its usual level. Nothing that is heard lies there."""
        burst, block, frames = self.factor * _BURST_FRAMES, self.factor * _USUAL_FRAMES, ultrasound.shape[1]
        power = np.abs(rates.decimate(ultrasound**2, burst, 1)) + np.float32(1e-24)
        blocks = np.pad(power, ((0, 0), (0, -power.shape[1] % (block // burst))), "symmetric")
        usual = np.repeat(
            np.median(blocks.reshape(len(power), -1, block // burst), axis=2), block // burst, axis=1
        )
        kept = np.sqrt(np.minimum(_ABOVE_USUAL * usual[:, : power.shape[1]] / power, 1))
        return rates.interpolate(kept, burst, frames, 1)
