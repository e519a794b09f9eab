"""Finds the frames of MPEG audio, layers II and III (ISO 11172-3 and 13818-3), among tags and damage."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from declick.files.metadata import id3
from declick.files.source import Source

HEADER_SIZE = 4
_HEADER = re.compile(rb"\xff(?=[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xeb].)", re.DOTALL)
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}  # by version
_KILOBITS_II = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
_KILOBITS_III = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_KILOBITS_LOW_RATES = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_MONO = 3
_CHAIN = 3  # frames of one kind in a row, which other data as good as never imitates
_SEARCH_BYTES = 2**14
_APE, _APE_SIZE, _APE_HEADER_SIZE = b"APETAGEX", slice(12, 16), 32


class Kind(NamedTuple):
    """What all frames of a stream share."""

    layer: int
    rate: int
    channels: int

    @property
    def is_mpeg_1(self) -> bool:
        return self.rate in _RATES[3]

    @property
    def samples(self) -> int:
        """Of a frame, in each channel."""
        return 1152 if self.is_mpeg_1 or self.layer == 2 else 576

    @property
    def side_bytes(self) -> int:
        """Of layer III's side information, which follows the header and its checksum."""
        return ((17, 32) if self.is_mpeg_1 else (9, 17))[self.channels - 1]


class Header(NamedTuple):
    kind: Kind
    size: int  # of its frame
    checksum_bytes: int


@dataclass
class Chain:
    """`count` frames in a row from byte `start` to `stop`, of which the first should begin with `header`.

    `gap` counts the bytes before it that are neither frames nor tags.
    """

    header: bytes
    start: int
    stop: int
    count: int
    gap: int = 0
    is_mended: bool = False


@lru_cache(1024)
def parse(header: bytes) -> Header | None:
    """None unless it begins a frame of layer II or III that states its bit rate."""
    if not _HEADER.match(header) or (rate := header[2] >> 2 & 3) == 3:
        return None
    kind = Kind(4 - (header[1] >> 1 & 3), _RATES[header[1] >> 3 & 3][rate], 2 - (header[3] >> 6 == _MONO))
    table = (_KILOBITS_II if kind.layer == 2 else _KILOBITS_III) if kind.is_mpeg_1 else _KILOBITS_LOW_RATES
    size = kind.samples * 1000 * table[header[2] >> 4] // (8 * kind.rate) + (header[2] >> 1 & 1)
    return Header(kind, size, 0 if header[1] & 1 else 2)


def frame_size(header: bytes) -> int:
    """0 unless it is a header."""
    return parsed.size if (parsed := parse(header)) else 0


class Frames:
    """The frames before byte `end`. `inner_tags` counts the ID3v2 tags that `chains` has passed over."""

    def __init__(self, source: Source, end: int) -> None:
        self._source, self._end = source, end
        self.inner_tags = 0

    def header(self, at: int) -> Header | None:
        return parse(self._source.read(at, HEADER_SIZE)) if at < self._end else None

    def first_kind(self, start: int) -> Kind | None:
        found = self._find(start)
        return found[1] if found else None

    def chains(self, at: int, kind: Kind) -> Iterator[Chain]:
        """From `at` to the end, or to audio of another kind. The last one is empty, and stands there."""
        gap = 0
        while True:
            chain, last = self._follow(at, kind)
            chain.gap = gap
            if (at := self._past_tags(chain.stop)) > chain.stop:
                gap = 0
                yield chain
                continue
            at, found = self._find(last + 1, kind) or (self._end, kind)
            mended = self._mended(chain.stop, at, kind) or self._mended(last, at, kind)
            if chain.count and (mended.start if mended else at) < chain.stop:  # its size was false
                chain.stop, chain.count = last, chain.count - 1
            yield chain
            if mended:
                yield mended
            gap = 0 if mended else at - chain.stop
            if at == self._end or found != kind:
                yield Chain(b"", at, at, 0, gap)
                return

    def _find(self, start: int, kind: Kind | None = None) -> tuple[int, Kind] | None:
        """The next chain, of any kind. One of `kind`, or at `start`, may be short if it is the last."""
        for first in range(start, self._end, _SEARCH_BYTES):
            for match in _HEADER.finditer(self._source.read(first, _SEARCH_BYTES + HEADER_SIZE - 1)):
                at = first + match.start()
                if (header := self.header(at)) and self._begins_chain(
                    at, header.kind, may_be_short=header.kind == kind or at == start
                ):
                    return at, header.kind
        return None

    def _begins_chain(self, at: int, kind: Kind, *, may_be_short: bool) -> bool:
        for _ in range(_CHAIN):
            if not (header := self.header(at)) or header.kind != kind:
                return may_be_short and at == self._end
            at += header.size
        return True

    def _follow(self, start: int, kind: Kind) -> tuple[Chain, int]:
        """The whole frames from `start` on, and where the last of them begins."""
        last, at, count = start, start, 0
        while (header := self.header(at)) and header.kind == kind and at + header.size <= self._end:
            # A wrong bit can double a frame's size, and so make it end where the next one does.
            has_doubled = abs(header.size - 2 * (at - last)) <= 2
            last, at, count = at, at + header.size, count + 1
            if has_doubled and self._holds_a_frame(last, at, kind):
                break
        return Chain(self._source.read(start, HEADER_SIZE), start, at, count), last

    def _holds_a_frame(self, start: int, stop: int, kind: Kind) -> bool:
        """In its second half."""
        middle = (start + stop) // 2
        headers = ((at, self.header(at)) for at in range(middle - 1, middle + 2))
        return any(header and (header.kind, at + header.size) == (kind, stop) for at, header in headers)

    def _mended(self, start: int, stop: int, kind: Kind) -> Chain | None:
        """The one frame from `start` to `stop`, if a single wrong bit in its header hides it."""
        size = stop - start
        stored, following = self._source.read(start, HEADER_SIZE), self._source.read(stop, HEADER_SIZE)
        own = parse(stored)
        # A sound frame before a hole is one bit from a larger one too, but not from its neighbour's size.
        if own and own.kind == kind and (own.size == size or abs(frame_size(following) - size) > 1):
            return None
        flipped = (
            (int.from_bytes(stored) ^ 1 << bit).to_bytes(HEADER_SIZE) for bit in range(8 * HEADER_SIZE)
        )
        fitting = [each for each in flipped if (header := parse(each)) and header[:2] == (kind, size)]
        if not fitting:
            return None
        likest = min(fitting, key=lambda each: (int.from_bytes(each) ^ int.from_bytes(following)).bit_count())
        return Chain(likest, start, stop, 1, is_mended=True)

    def _past_tags(self, at: int) -> int:
        """Files that were joined byte for byte have tags between their frames."""
        head = self._source.read(at, id3.V1_SIZE)
        if size := id3.v2_size(head):
            self.inner_tags += 1
        elif head.startswith(_APE):
            size = _APE_HEADER_SIZE + int.from_bytes(head[_APE_SIZE], "little")
        elif id3.is_v1(head):
            size = id3.V1_SIZE
        return at + size if at + size <= self._end else at
