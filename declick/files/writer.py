"""What every writer of audio offers. As it stands, it writes raw PCM."""

from typing import IO

from declick.files.metadata.model import Metadata
from declick.files.pcm import Layout
from declick.files.sink import Sink
from declick.runtime.arrays import Floats


class AudioWriter:
    """An output that is being written."""

    def __init__(self, sink: Sink, layout: Layout) -> None:
        self.frames = 0
        self.layout = layout
        self._sink = sink
        self._sha256 = ""
        self._narrowed = False

    def write(self, block: Floats) -> None:
        """Append frames by channels. Integers are rounded and clipped."""
        form = self.layout.format
        step = self.layout.block_frames
        if self._narrowed and (form.quantise(block) != block).any():
            raise self._sink.error(
                f"the input claims {form.bits} bits but uses more, which this output would lose; write a .wav"
            )
        for at in range(0, len(block), step):
            part = block[at : at + step]
            self.frames += len(part)
            self._encode(part)

    def append_chunk(self, chunk_id: bytes, body: IO[bytes]) -> None:
        """End the audio, and follow it with a chunk of any size: the whole of the file `body`."""
        raise self._sink.error("this format has no place for a chunk after the audio; write a .wav")

    def sha256(self) -> str:
        """The checksum of all the output's bytes, once it is closed."""
        return self._sha256

    def follow(self, source: Layout) -> None:
        """Make sure that no sample of `source` is cut short by having fewer bytes here."""
        self._narrowed = (
            source.format == self.layout.format
            and source.width > self.layout.width
            and not source.padded_above
        )

    def close(self, metadata: Metadata) -> None:
        """Complete the output. `metadata` includes what a piped input held after its audio."""
        self._complete(metadata)
        self._sha256 = self._sink.sha256()

    def _encode(self, block: Floats) -> None:
        self._sink.write(self.layout.encode(block))

    def _complete(self, metadata: Metadata) -> None:
        """Write what follows the audio, and correct what precedes it."""
