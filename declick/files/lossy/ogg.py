"""The plan of an Ogg Vorbis or Opus file. Its length, and the place of each run, are its pages' times."""

import base64
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from declick.audio_format import AudioFormat
from declick.files.flac import blocks
from declick.files.lossy.decoder import decoding
from declick.files.lossy.ogg_pages import BEGINS, ENDS, Page, packets, rewritten, sound_pages
from declick.files.lossy.plan import BITS, LEFT_OUT, TRUNCATED, Parts, Plan, Run
from declick.files.metadata.model import Budget, Chunk
from declick.files.source import Source

_VORBIS, _OPUS = b"\x01vorbis", b"OpusHead"
_VORBIS_HEAD = struct.Struct("<11xBI")  # channels, rate
_OPUS_HEAD = struct.Struct("<9sBHIhB")  # version; channels, pre-skip, rate, gain, mapping family (RFC 7845)
_OPUS_RATES = (8000, 12000, 16000, 24000, 48000)  # it is decoded at the first that holds the original's
_COMMENT_MARKS = (b"\x03vorbis", b"OpusTags")
_PICTURE = "METADATA_BLOCK_PICTURE"
_NO_HEADERS = "the headers of its Ogg stream are damaged, so none of it can be decoded"
_PAGES_MISSING = "pages of the stream are missing"
_SMALLEST_PAGE = 28  # bytes
_LONGEST_PAGE = 255 * 5760  # granules: its most packets, each of the 120 ms that Opus allows
_BLOCK_FRAMES = 2**15
# Where each of WAV's channels stands in Vorbis, and in Opus of mapping family 1.
_FROM_VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}


@dataclass
class _Codec:
    """`head` is the first packet. A frame takes `step` granules, and the first `pre_skip` are no audio."""

    head: bytes
    format: AudioFormat
    header_packets: int
    names_speakers: bool = True
    step: int = 1
    pre_skip: int = 0

    def opus_head(self, *, step: int, pre_skip: int) -> bytes | None:
        """The first packet that has Opus decoded so. None for Vorbis."""
        if not self.head.startswith(_OPUS):
            return None
        start, channels, _, _, gain, family = _OPUS_HEAD.unpack_from(self.head)
        fields = _OPUS_HEAD.pack(start, channels, pre_skip, _OPUS_RATES[-1] // step, gain, family)
        return fields + self.head[_OPUS_HEAD.size :]


def plan(source: Source, origin: int, end: int) -> Plan:
    pages = list(sound_pages(source, origin, end))
    if any(page.flags & BEGINS or page.serial != pages[0].serial for page in pages[1:]):
        raise source.unsupported("an Ogg file of several streams")
    stream = _Stream(source, pages)
    made = Plan(stream.codec.format)
    _add_comments(made, stream.comments)
    if stream.codec.names_speakers:
        made.order = _FROM_VORBIS_ORDER.get(made.format.channels)
    else:
        made.channel_mask = 0
    stream.lay_out(made)
    if not pages[-1].flags & ENDS or not stream.times_its_end:
        made.note(TRUNCATED, made.frames)
    elif not source.is_zero(pages[-1].stop, end):
        made.note(LEFT_OUT, made.frames)
    return made


class _Stream:
    """The sound pages: the headers, and the audio in groups within which none is missing."""

    def __init__(self, source: Source, pages: list[Page]) -> None:
        self._source = source
        self._groups = [pages[:1]]
        for before, page in pairwise(pages):
            if page.number != before.number + 1:
                self._groups.append([])
            self._groups[-1].append(page)
        first = self._groups[0]
        found = packets(source, _within_budget(source, first))
        if not first or not first[0].flags & BEGINS or not (head := next(found, None)):
            raise source.error(_NO_HEADERS)
        self.codec = _codec(source, head[0])
        headers = [head, *islice(found, self.codec.header_packets - 1)]
        if len(headers) < self.codec.header_packets:
            raise source.error(_NO_HEADERS)
        self.comments = headers[1][0]
        self._headers = first[: first.index(headers[-1][1]) + 1]

    @property
    def times_its_end(self) -> bool:
        """Whether the last pages say how much audio there is. An empty stream needs no more than one."""
        return bool(_timed(self._groups[-1])) or self._groups[-1][:-1] == self._headers

    def lay_out(self, made: Plan) -> None:
        """Add a run for each group. One after a hole gets the place that its times say."""
        step, before = self.codec.step, self._headers[-1]
        reached = self.codec.pre_skip  # the granule at which the runs so far end
        for group in filter(_timed, self._groups):
            times = [page.granule for page in group if page.granule >= 0]
            if times[-1] < max(times):  # the decoder would stop at the last
                raise self._source.unsupported("an Ogg stream whose times run backwards")
            missing = max(group[0].number - before.number - 1, 0)
            # A capture of a broadcast has the headers, and then the pages from where it tuned in.
            is_first = not made.runs and group[0].start - before.stop <= missing * _SMALLEST_PAGE
            parts, begin = self._opening(group) if is_first else self._resumed(group)
            lost = 0 if is_first else max(min(begin - reached, missing * _LONGEST_PAGE), 0) // step
            run = Run(parts, made.frames + lost, max(times[-1] - begin, 0) // step)
            if group is not self._groups[0] and not lost:
                made.note(_PAGES_MISSING, run.start)
            for earlier, page in pairwise(group):
                if earlier.stop < page.start:
                    made.note(LEFT_OUT, run.start + (earlier.granule - begin) // step)
            made.add(run)
            before, reached = group[-1], times[-1]

    def _opening(self, group: list[Page]) -> tuple[Parts, int]:
        """The stream of the audio that comes first, and the granule of its first frame."""
        pages = group[1:] if group is self._groups[0] else [*self._headers[1:], *group]
        begin = 0 if _timed(pages)[0].flags & ENDS else self._first_granule(pages)
        return self._parts(pages, self.codec.step, self.codec.pre_skip), begin + self.codec.pre_skip

    def _resumed(self, group: list[Page]) -> tuple[Parts, int]:
        """Likewise for audio after a hole."""
        pages = [*self._headers[1:], *group]
        return self._parts(pages, self.codec.step, 0, unending=_timed(pages)[0]), self._first_granule(pages)

    def _first_granule(self, pages: list[Page]) -> int:
        """Where their audio begins: at the first time that they state, less what leads up to that."""
        timed, count = _timed(pages)[0], 0
        parts = self._parts(pages[: pages.index(timed) + 1], 1, 0, unending=timed)
        with decoding(self._source, parts) as decoder:
            while frames := len(decoder.read(_BLOCK_FRAMES)[0]):
                count += frames
        return timed.granule - count

    def _parts(self, pages: list[Page], step: int, pre_skip: int, *, unending: Page | None = None) -> Parts:
        """The first page, and `pages`. A decoder takes a lone page that ends a stream to begin at time 0."""
        head = self.codec.opus_head(step=step, pre_skip=pre_skip)
        parts: Parts = [rewritten(self._source, self._headers[0], head)]
        for page in pages:
            if page is unending:
                parts.append(rewritten(self._source, page))
            elif isinstance(last := parts[-1], range) and last.stop == page.start:
                parts[-1] = range(last.start, page.stop)
            else:
                parts.append(range(page.start, page.stop))
        return parts


def _timed(pages: list[Page]) -> list[Page]:
    """Those in which some audio ends."""
    return [page for page in pages if page.granule > 0]


def _within_budget(source: Source, pages: list[Page]) -> Iterator[Page]:
    budget = Budget(source)
    for page in pages:
        budget.spend(blocks.COMMENTS, page.stop - page.start)
        yield page


def _codec(source: Source, head: bytes) -> _Codec:
    if head.startswith(_VORBIS) and len(head) >= _VORBIS_HEAD.size:
        channels, rate = _VORBIS_HEAD.unpack_from(head)
        codec = _Codec(head, AudioFormat(rate, channels, BITS), 3)
    elif head.startswith(_OPUS) and len(head) >= _OPUS_HEAD.size:
        _, channels, pre_skip, original, _, family = _OPUS_HEAD.unpack_from(head)
        rate = next((rate for rate in _OPUS_RATES if 0 < original <= rate), _OPUS_RATES[-1])  # 0 is unknown
        codec = _Codec(
            head, AudioFormat(rate, channels, BITS), 2, family <= 1, _OPUS_RATES[-1] // rate, pre_skip
        )
    else:
        raise source.unsupported("an Ogg file that holds neither Vorbis nor Opus")
    codec.format.check(source.name)
    return codec


def _add_comments(made: Plan, packet: bytes) -> None:
    """The comments and pictures become FLAC's blocks, whose formats they share. What cannot is named."""
    body = next((packet[len(mark) :] for mark in _COMMENT_MARKS if packet.startswith(mark)), b"")
    stored, comments = blocks.Comments.parse(body), blocks.Comments()
    lost = comments.extend([tag for tag in stored.tags() if tag[0] != _PICTURE])
    made.blocks.append(comments.block())
    for picture in (_picture(value) for name, value in stored.tags() if name == _PICTURE):
        if 0 < len(picture) <= blocks.MOST_BLOCK_BYTES:
            made.blocks.append(Chunk(blocks.PICTURE, picture))
        else:
            lost.append(_PICTURE)
    lost += ["a damaged comment"] if stored.is_damaged else []
    made.attached += [Chunk(name.encode(), b"") for name in lost]


def _picture(text: str) -> bytes:
    try:
        return base64.b64decode(text)
    except ValueError:
        return b""
