"""Takes out of the metadata what the treatment makes untrue."""

import re
from dataclasses import dataclass, field
from itertools import compress

from declick.audio_format import AudioFormat
from declick.files.flac import blocks
from declick.files.metadata import bext, foreign, id3
from declick.files.metadata.model import LIST_IDS, OWN_ID, Chunk, Metadata, Tags

# Peaks, waveform overviews and indexes, which are rebuilt unasked.
_CACHES = (b"PEAK", b"levl", b"peak", b"ovvw", b"DGDA", b"minf", b"ovwf", blocks.SEEKTABLE, blocks.PADDING)
_CHECKSUMS = (b"MD5 ", b"md5 ", b"hash", OWN_ID)
_MEASURED_TAG = re.compile(
    r"REPLAYGAIN_|R128_|MP3GAIN_|ITUN(NORM|SMPB)|ACCURATERIP(CRC|RESULT)|(AUDIO_?)?MD5$"
)
_MEASURED_FRAMES = ("RVA2", "RVAD", "RVA", "RGAD")
_MEASURED_XML = re.compile(
    rb"<(LOUDNESS|BWF_LOUDNESS_\w+|BWF_MAX_\w+|(?:\w{1,20}:)?loudnessMetadata)(?:\s[^<>]{0,500}(?<!/))?>"
    rb".{0,4000}?</\1>",
    re.DOTALL,
)
# These name one file. Its family's and its parent's stay true.
_IDENTIFIER_XML = re.compile(rb"<(FILE_UID|BWF_UMID)>[^<]+</\1>")
_IDENTIFIER_TAG = re.compile(r"(BWF_)?UMID$")
_XML = (b"iXML", b"axml", b"_PMX")

# These count from the beginning of the recording, or give its length, and are wrong for a passage.
_POSITION_CHUNKS = (
    *(b"cue ", b"plst", b"smpl", b"r64m", b"cart", b"acid", b"qlty", b"regn", b"elm1"),
    *(b"MARK", b"INST", b"mark", blocks.CUESHEET),
    bytes.fromhex("5662f7ab2d39d21186c700c04f8edb8a"),  # Wave64's markers
)
_POSITION_KINDS = {**dict.fromkeys(LIST_IDS, (b"adtl",)), blocks.APPLICATION: tuple(foreign.FORMS)}
_POSITION_TAG = re.compile(r"CUESHEET$|CHAPTER\d|CUE_TRACK|TIME_REFERENCE$|LOOP_?(START|END|LENGTH)$")
_POSITION_FRAMES = ("CHAP", "CTOC", "ETCO", "SYLT", "TLEN", "TLE")
_POSITION_XML = re.compile(rb"TIME_?REFERENCE|TIMESTAMP|SYNC_POINT|startTime|duration", re.IGNORECASE)


@dataclass
class Treatment:
    """What is done to a recording: `history` in words, and the first frame if only a passage is written.

    `measurements`, `identifiers`, `positions` and `leftovers` name what `refreshed` takes out.
    """

    format: AudioFormat
    history: str | None
    passage_start: int | None
    measurements: list[str] = field(default_factory=list)
    identifiers: list[str] = field(default_factory=list)
    positions: list[str] = field(default_factory=list)
    leftovers: list[str] = field(default_factory=list)

    def refreshed(self, metadata: Metadata) -> Metadata:
        def refresh(chunks: list[Chunk]) -> list[Chunk]:
            return foreign.refreshed(
                [new for chunk in chunks if (new := self._refreshed(chunk))], self._refreshed
            )

        return Metadata(
            metadata.container, *map(refresh, (metadata.before, metadata.after, metadata.attached))
        )

    def refreshed_tags(self, tags: Tags) -> Tags:
        return [(name, value) for name, value in tags if self._keeps_tag(name)]

    def _refreshed(self, chunk: Chunk) -> Chunk | None:
        if chunk.id in _CACHES or not self._keeps(chunk.name, chunk.id in _CHECKSUMS, _has_positions(chunk)):
            return None
        if chunk.id == b"bext":
            self._keeps("bext loudness", bext.has_loudness(chunk.body), False)
            self.identifiers += ["bext UMID"] * bext.has_umid(chunk.body)
            if self.history and bext.has_leftovers(chunk.body):
                self.leftovers.append("bext coding history")
            return Chunk(
                chunk.id, bext.updated(chunk.body, self.format, self.history, self.passage_start or 0)
            )
        if chunk.id in _XML:
            body, count = _MEASURED_XML.subn(b"", chunk.body)
            self._keeps(f"{chunk.name} loudness", count > 0, False)
            self.identifiers += [f"{chunk.name} {name.decode()}" for name in _IDENTIFIER_XML.findall(body)]
            body = _IDENTIFIER_XML.sub(b"", body)
            return Chunk(
                chunk.id, bext.updated_xml(body, self.format, self.history) if self.history else body
            )
        if chunk.id in id3.CHUNK_IDS:
            return Chunk(chunk.id, id3.filtered(chunk.body, self._keeps_frame))
        if chunk.id == blocks.COMMENTS:
            comments = blocks.Comments.parse(chunk.body)
            keeps = [self._keeps_tag(name) for name, _ in comments.tags()]
            return blocks.Comments(comments.vendor, list(compress(comments.fields, keeps))).block()
        return chunk

    def _keeps_frame(self, frame: id3.Frame) -> bool:
        keeps = self._keeps(f"ID3 {frame.id}", frame.id in _MEASURED_FRAMES, frame.id in _POSITION_FRAMES)
        return keeps and all(self._keeps_tag(name) for name, _ in frame.tags())

    def _keeps_tag(self, name: str) -> bool:
        if _IDENTIFIER_TAG.match(name):
            self.identifiers.append(name)
            return False
        return self._keeps(name, bool(_MEASURED_TAG.match(name)), bool(_POSITION_TAG.match(name)))

    def _keeps(self, name: str, is_measurement: bool, has_positions: bool) -> bool:
        """Whether the thing stays true. If not, its name is noted."""
        if is_measurement:
            self.measurements.append(name)
        elif has_positions and self.passage_start is not None:
            self.positions.append(name)
        else:
            return True
        return False


def _has_positions(chunk: Chunk) -> bool:
    if chunk.id in _XML:
        return _POSITION_XML.search(chunk.body) is not None
    return chunk.id in _POSITION_CHUNKS or chunk.body[:4] in _POSITION_KINDS.get(chunk.id, ())
