"""What a lossy file holds by its own structure: its length, the runs that can be decoded, and its flaws."""

from dataclasses import dataclass, field
from typing import NamedTuple

from declick.audio_format import AudioFormat
from declick.files.metadata.model import Chunk
from declick.text import clock

BITS = 24  # of the decoded samples
SILENCED = "damaged audio is replaced by silence"
GARBLED = "damaged frames may be heard"
LEFT_OUT = "bytes that cannot be decoded are left out"
TRUNCATED = "the file is truncated: its audio breaks off"
_MOST_PLACES = 20  # named for one kind of flaw

Parts = list[bytes | range]  # a stream for the decoder: bytes of declick's, and stretches of the file


class Run(NamedTuple):
    """Unbroken audio. Once `skip` frames of it are dropped, `frames` remain, which belong at `start`.

    Zeros after the parts bring the stream to `least_bytes`.
    """

    parts: Parts
    start: int
    frames: int
    skip: int = 0
    least_bytes: int = 0


@dataclass
class Plan:
    """`order` says where each of WAV's channels stands. `blocks` and `attached` are metadata."""

    format: AudioFormat
    runs: list[Run] = field(default_factory=list)
    order: list[int] | None = None
    channel_mask: int | None = None
    blocks: list[Chunk] = field(default_factory=list)
    attached: list[Chunk] = field(default_factory=list)
    flaws: dict[str, list[tuple[int, int]]] = field(default_factory=dict)

    @property
    def frames(self) -> int:
        return self.runs[-1].start + self.runs[-1].frames if self.runs else 0

    def add(self, run: Run) -> None:
        if run.start > self.frames:
            self.note(SILENCED, self.frames, run.start)
        self.runs.append(run)

    def note(self, flaw: str, start: int, stop: int = 0) -> None:
        """A flaw at frame `start`, or from there to `stop`."""
        self.flaws.setdefault(flaw, []).append((max(start, 0), max(start, stop, 0)))

    def note_shortfall(self, frames: int, stated: int) -> None:
        self.note(f"the file is truncated or its length of {self._time(stated)} is false: it ends", frames)

    def account(self) -> str:
        """All flaws in one line. Empty if there are none."""
        return "; ".join(f"{flaw} at {self._places(spans)}" for flaw, spans in self.flaws.items())

    def _places(self, spans: list[tuple[int, int]]) -> str:
        merged: list[tuple[int, int]] = []
        for start, stop in sorted(spans):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(stop, merged[-1][1])
            else:
                merged.append((start, stop))
        named = ["-".join(dict.fromkeys(map(self._time, span))) for span in merged[:_MOST_PLACES]]
        if others := merged[_MOST_PLACES:]:
            named.append(f"and {len(others)} more up to {self._time(others[-1][1])}")
        return ", ".join(named)

    def _time(self, frame: int) -> str:
        return clock(frame / self.format.rate, 2)
