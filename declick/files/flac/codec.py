"""libsndfile as a plain coder of FLAC frames.

It works on a scratch file of its own. Given a Python file it would call back for every few kilobytes,
taking the GIL each time and swallowing Ctrl-C; given the output, it would overlook a disk that fills up
during the last frame.
"""

import errno
import io
import os
import tempfile
from dataclasses import replace

import numpy as np
import soundfile

from declick.files.flac.blocks import StreamInfo, pack_blocks, read_blocks
from declick.files.flac.frames import Frame, is_whole
from declick.files.metadata.model import Chunk
from declick.files.pcm import Integers, Layout
from declick.files.sink import write_all
from declick.files.source import Source

SUBTYPES = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}
BLOCK_LENGTH = 4096  # of the encoder's frames
# Of flac's levels 0 to 8. Level 3 is 7 to 14 % larger; 5 is under 1 % smaller, and 8 takes thrice as long.
_LEVEL = 4 / 8


class Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """Keeps soundfile from seeking after every read, which fails where the length is unknown."""

    def seekable(self) -> bool:
        return False


class Decoder:
    def __init__(self, info: StreamInfo) -> None:
        self._header = pack_blocks([replace(info, frames=0).block()])
        self._shift = 32 - info.format.bits
        self._scratch = _scratch_file()

    def decode(self, frames: list[Frame]) -> Integers | None:
        """The samples by channels of consecutive FLAC frames. None if they are corrupt."""
        try:
            return self._decode(
                b"".join(frame.data for frame in frames), sum(frame.length for frame in frames)
            )
        except OSError:
            # A limit on the size of files binds the scratch file too, but is no fault of the input.
            parts = [self._decode(*frame) for frame in frames]
        sound = [part for part in parts if part is not None]
        return np.concatenate(sound) if len(sound) == len(parts) else None

    def _decode(self, frames: bytes, length: int) -> Integers | None:
        self._scratch.seek(0)
        write_all(self._scratch, self._header + frames)
        self._scratch.truncate()
        self._scratch.seek(0)
        try:
            with Sequential(self._scratch.fileno(), closefd=False) as file:
                samples: Integers = file.read(length, "int32", always_2d=True)
        except soundfile.SoundFileError:
            return None
        samples >>= self._shift
        return samples if len(samples) == length else None

    def close(self) -> None:
        self._scratch.close()


class OddDecoder:
    """A `Decoder` for the depths that libsndfile does not read, such as 12, 20 and 32 bits."""

    def __init__(self, info: StreamInfo) -> None:
        import av

        self._context = av.AudioCodecContext.create("flac", "r")
        self._context.extradata = info.block().body
        self._context.options = {"err_detect": "crccheck+explode"}
        self._form = info.format

    def decode(self, frames: list[Frame]) -> Integers | None:
        import av

        try:
            parts = [part for frame in frames for part in self._context.decode(av.Packet(frame.data))]
        except av.FFmpegError:
            return None
        samples = np.concatenate([part.to_ndarray().reshape(-1, self._form.channels) for part in parts])
        return np.asarray(samples.astype(np.int32) >> 8 * samples.itemsize - self._form.bits)

    def close(self) -> None:
        pass


class Encoder:
    """Failures are OSErrors."""

    def __init__(self, layout: Layout) -> None:
        form = layout.format
        bits = 8 * layout.width
        self._shift = 32 - bits
        self._scratch = _scratch_file()
        self._header_size = 0
        self._file = Sequential(
            self._scratch.fileno(),
            "w",
            form.rate,
            form.channels,
            SUBTYPES[bits],
            format="FLAC",
            closefd=False,
            compression_level=_LEVEL,
        )

    def encode(self, samples: Integers) -> bytes:
        """The whole frames that are ready once these samples by channels are added."""
        try:
            self._file.write(samples << self._shift)
        except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
            raise OSError(errno.EIO, f"the FLAC encoder failed: {error}") from error
        if not self._header_size:
            self._header_size = self._read_header()[1]
        return self._take()

    def finish(self) -> tuple[bytes, Chunk]:
        """The last frames, and the STREAMINFO block. Some samples must have been encoded."""
        self._file.close()
        frames = self._take()
        if not frames or not is_whole(frames):
            raise OSError(errno.EIO, "the FLAC encoder failed on the last frame")
        return frames, self._read_header()[0][0]

    def close(self) -> None:
        self._file.close()
        self._scratch.close()

    def _read_header(self) -> tuple[list[Chunk], int]:
        self._scratch.seek(0)
        return read_blocks(Source(io.BytesIO(self._scratch.readall()), "the FLAC encoder"), 0)

    def _take(self) -> bytes:
        """Empty the scratch file of frames. The header stays, for the encoder to complete."""
        self._scratch.seek(self._header_size)
        frames = self._scratch.readall()
        self._scratch.truncate(self._scratch.seek(self._header_size))
        return frames


def _scratch_file() -> io.FileIO:
    if hasattr(os, "memfd_create"):
        return io.FileIO(os.memfd_create("declick"), "r+")
    return tempfile.TemporaryFile(buffering=0)
