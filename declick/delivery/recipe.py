"""What an export is asked for, and the audio format that this comes to for one master."""

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, NamedTuple

from declick.audio_format import MAX_RATE, MIN_RATE, AudioFormat
from declick.errors import DeclickError, UsageError


class Codec(NamedTuple):
    """A lossy format: ffmpeg's names for it, its word in a coding history, and what it is written with."""

    container: str
    encoder: str
    algorithm: str
    bits_per_second: int  # of each channel
    rates: tuple[int, ...]
    most_channels: int = 8


_USUAL_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
CODECS = {
    "mp3": Codec("mp3", "libmp3lame", "MPEG1L3", 128_000, _USUAL_RATES, most_channels=2),
    "m4a": Codec("ipod", "aac", "AAC", 128_000, _USUAL_RATES),
    "opus": Codec("opus", "libopus", "OPUS", 80_000, (48000,)),
}
FORMATS = ("wav", "flac", *CODECS)
BITS = (8, 16, 24, 32)
MONO = ("sum", "left", "right")
_MOST_FLAC_BITS = 24
_LOWEST_PEAK_DB = -60


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The options of `declick export`. Without a `format`, each copy has its master's. `peak` is in dBFS."""

    format: str | None = None
    rate: int | None = None
    bits: int | None = None
    mono: str | None = None
    peak: float | None = None

    def __post_init__(self) -> None:
        # From Python may come 48e3, or one of numpy's numbers, which the journal could not store.
        for name, kind in (("rate", int), ("bits", int), ("peak", float)):
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or (kind is int and value % 1):
                raise UsageError(f"--{name} {value!r} must be a {'whole ' * (kind is int)}number")
            object.__setattr__(self, name, kind(float(value)))
        for name, allowed in (("format", FORMATS), ("bits", BITS), ("mono", MONO)):
            if (value := getattr(self, name)) not in (None, *allowed):
                raise UsageError(f"--{name} {value} is unknown; use one of {', '.join(map(str, allowed))}")
        if self.rate is not None and not MIN_RATE <= self.rate <= MAX_RATE:
            raise UsageError(f"--rate {self.rate} must be from {MIN_RATE} to {MAX_RATE}")
        if self.peak is not None and not _LOWEST_PEAK_DB <= self.peak <= 0:
            raise UsageError(f"--peak {self.peak:g} must be from {_LOWEST_PEAK_DB} to 0 dB, such as -1")
        if self.format == "flac" and (self.bits or 0) > _MOST_FLAC_BITS:
            raise UsageError(f"FLAC is written with up to {_MOST_FLAC_BITS} bits; use --format wav")
        if self.codec and self.bits:
            raise UsageError(f"--bits has no meaning for {self.format}; leave it out")
        if self.codec and self.rate not in (None, *self.codec.rates):
            raise UsageError(f"{self.format} takes only the rates {', '.join(map(str, self.codec.rates))}")

    @property
    def codec(self) -> Codec | None:
        return CODECS.get(self.format or "")

    @property
    def given(self) -> dict[str, Any]:
        """The options that were given."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def format_for(self, master: AudioFormat, name: str, *, is_flac: bool) -> AudioFormat:
        """Return the format of the copy of the master `name`."""
        channels = 1 if self.mono else master.channels
        if self.codec:
            if channels > self.codec.most_channels:
                raise DeclickError(
                    f"{name}: has {channels} channels, which {self.format} cannot hold; add --mono"
                )
            return AudioFormat(self.rate or _nearest_rate(master.rate, self.codec.rates), channels, 32, True)
        rate = self.rate or master.rate
        is_wide = master.bits > _MOST_FLAC_BITS
        if self.bits or (master.floating and self.peak is not None):
            return AudioFormat(rate, channels, self.bits or _MOST_FLAC_BITS)
        if is_wide and is_flac:
            if rate == master.rate and self.peak is None and self.mono != "sum":
                raise DeclickError(
                    f"{name}: FLAC cannot hold its samples exactly; add --peak -1 or --bits 24"
                )
            return AudioFormat(rate, channels, _MOST_FLAC_BITS)
        return AudioFormat(rate, channels, master.bits, master.floating)


def _nearest_rate(rate: int, rates: tuple[int, ...]) -> int:
    """Return the lowest of `rates` that holds `rate`, or else the highest that divides it, or the highest."""
    holding = [each for each in rates if each >= rate]
    return min(holding) if holding else max(rates[-2:], key=lambda each: (math.gcd(each, rate) == each, each))
