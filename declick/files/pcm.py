"""Samples as bytes. Every conversion is exact, since the scales are powers of two."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from declick.audio_format import AudioFormat
from declick.runtime.arrays import Floats

Integers = NDArray[np.int32]
ByteOrder = Literal["<", ">"]

# Converted at once: enough to hide the cost of the calls, and few enough for the processor's cache.
_BLOCK_SAMPLES = 2**17


@dataclass(frozen=True)
class Layout:
    """How the samples of `format` lie in a file.

    A sample takes `width` bytes, and its signal stands in the highest bits. `channel_mask` names the
    loudspeakers as WAVE_FORMAT_EXTENSIBLE does, and is None if the file does not say. Samples that are
    `padded_above` have 24 bits in the low three of four bytes, as ALSA writes them. They are only read.
    """

    format: AudioFormat
    width: int
    order: ByteOrder = "<"
    unsigned: bool = False
    channel_mask: int | None = None
    padded_above: bool = False

    @property
    def frame_size(self) -> int:
        return self.width * self.format.channels

    @property
    def block_frames(self) -> int:
        return _BLOCK_SAMPLES // self.format.channels

    @property
    def full_scale(self) -> float:
        return 2.0 ** (8 * self.width - 1)

    @property
    def is_known(self) -> bool:
        """Whether these are 8 to 32-bit integers, or 32 or 64-bit floats."""
        if self.format.floating:
            return self.format.bits == 8 * self.width and self.width in (4, 8)
        return 8 <= self.format.bits <= 8 * self.width <= 32

    @property
    def names_speakers(self) -> bool:
        """Whether the channel mask says more than that this is plain mono or stereo."""
        channels = self.format.channels
        mask = self.channel_mask
        return bool(mask) and (channels > 2 or mask != usual_channel_mask(channels))

    def decode(self, data: bytes) -> Floats:
        """Whole frames as frames by channels."""
        samples: Floats
        if self.format.floating:
            with np.errstate(invalid="ignore"):  # a signalling NaN
                samples = np.frombuffer(data, f"{self.order}f{self.width}").astype(np.float64)
        elif self.unsigned:
            samples = np.frombuffer(data, np.uint8) / self.full_scale - 1
        elif self.padded_above:
            samples = (np.frombuffer(data, "<i4") << 8) * (1 / self.full_scale)
        elif self.width == 3:
            # Overlapping 32-bit words, each with one byte of its neighbour in the lowest place.
            padded = b"\0" + data if self.order == "<" else data + b"\0"
            words = np.ndarray(len(data) // 3, f"{self.order}i4", padded, strides=3)
            samples = (words >> 8) * (1 / self.full_scale)
        else:
            samples = np.frombuffer(data, f"{self.order}i{self.width}") * (1 / self.full_scale)
        return samples.reshape(-1, self.format.channels)

    def encode(self, block: Floats) -> bytes:
        if self.format.floating:
            return _interleaved(block, f"{self.order}f{self.width}").tobytes()
        return self.pack(self.integers(block))

    def integers(self, block: Floats) -> Integers:
        """The nearest integers of `width` bytes, clipped."""
        scaled = block * self.full_scale
        np.rint(scaled, out=scaled)
        np.clip(scaled, -self.full_scale, self.full_scale - 1, out=scaled)
        return _interleaved(scaled, "i4")

    def pack(self, integers: Integers) -> bytes:
        if self.unsigned:
            return (integers + 128).astype(np.uint8).tobytes()
        if self.width != 3:
            return integers.astype(f"{self.order}i{self.width}").tobytes()
        parts = [("low", f"{self.order}u2"), ("high", "i1")]
        packed = np.empty(integers.size, parts if self.order == "<" else parts[::-1])
        packed["low"], packed["high"] = integers.ravel(), integers.ravel() >> 16
        return packed.tobytes()


def _interleaved(block: Floats, dtype: str) -> NDArray[Any]:
    """Copying a channel at a time is several times quicker than letting numpy transpose so few."""
    if block.flags.c_contiguous:
        return block.astype(dtype)
    frames = np.empty(block.shape, dtype)
    for channel in range(block.shape[1]):
        frames[:, channel] = block[:, channel]
    return frames


def fits_low_bytes(words: Integers) -> bool:
    """Whether the top byte of each is zero, or only repeats the sign of the three below."""
    return bool(np.all((words >> 24 == 0) | (words >> 23 == -1)))


def width_of(bits: int) -> int:
    """The bytes that hold `bits`."""
    return -(-bits // 8)


def raw_layout(form: AudioFormat) -> Layout:
    """Headerless PCM is laid out like the audio of a WAV file."""
    return Layout(form, width_of(form.bits), unsigned=form.bits == 8)


def usual_channel_mask(channels: int) -> int:
    """The loudspeakers that FLAC assigns to this many channels (RFC 9639, section 9.1.3)."""
    return (0x4, 0x3, 0x7, 0x33, 0x607, 0x60F, 0x70F, 0x63F)[channels - 1]
