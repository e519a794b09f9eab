"""The plan of an MP3 or MP2 file. Its length is the number of its frames, less the encoder's padding."""

from itertools import accumulate, dropwhile, pairwise

from declick.audio_format import AudioFormat
from declick.files.lossy import xing
from declick.files.lossy.mpeg_frames import HEADER_SIZE, Chain, Frames, Kind, frame_size, parse
from declick.files.lossy.plan import BITS, GARBLED, LEFT_OUT, TRUNCATED, Parts, Plan, Run
from declick.files.metadata import id3
from declick.files.metadata.model import Chunk
from declick.files.source import PIECE, Source
from declick.text import clock

_DECODER_DELAY = 529  # samples of layer III, which the stated delay leaves out
_MISCOUNT = 2  # encoders differ over whether the first and the last frame count
_SHORTEST_FRAME, _LONGEST_FRAME = 24, 1729  # bytes
_SURPLUS = "frames past its stated length are left out"
_DOUBTED = "the frame that says where the audio begins and ends is damaged"


def is_mpeg(source: Source, origin: int, *, is_marked: bool) -> bool:
    """Raw samples can look like frames, so unless a tag or a name `is_marked`, the encoder must say so."""
    if not is_marked and not xing.stated(source, origin, source.read(origin, HEADER_SIZE)):
        return False
    return Frames(source, origin + len(source.read(origin, PIECE))).first_kind(origin) is not None


def plan(source: Source, origin: int, end: int) -> Plan:
    frames = Frames(source, end)
    kind, chains, rest = _chains(source, frames, origin, end)
    made = Plan(AudioFormat(kind.rate, kind.channels, BITS))
    made.attached = [Chunk(b"ID3 tag after the first frame", b"")] if frames.inner_tags else []
    if not source.is_zero(origin, (first := chains[0]).start):
        made.note(LEFT_OUT, 0)
    if stated := xing.stated(source, first.start, first.header):
        first.start, first.count = stated.start, first.count - 1
        first.header = source.read(first.start, HEADER_SIZE)
    losses = _losses(chains, stated)
    count = sum(losses) + sum(chain.count for chain in chains)
    _lay_out(made, source, kind, list(zip(losses, chains, strict=True)), _kept(kind, count, stated))
    if stated and stated.is_damaged:
        made.note(_DOUBTED, 0)
    if stated and stated.count and 0 < count - stated.count <= _MISCOUNT:
        made.note(_SURPLUS, made.frames)
    if stated and stated.count - count > (1 if _has_its_bytes(chains, stated) else 0):  # it may count itself
        made.note_shortfall(made.frames, len(_kept(kind, stated.count, stated)))
    elif rest and (cut := frames.header(rest.start)) and cut.kind == kind:
        made.note(TRUNCATED, made.frames)
    elif len(rest) > _LONGEST_FRAME or not source.is_zero(rest.start, rest.stop):
        made.note(LEFT_OUT, made.frames)
    return made


def _chains(source: Source, frames: Frames, origin: int, end: int) -> tuple[Kind, list[Chain], range]:
    """The stream's kind, its chains from the first frame on, and the bytes at its end that are none."""
    if kind := frames.first_kind(origin):
        *chains, last = frames.chains(origin, kind)
        if last.start < end:
            time = clock(sum(chain.count for chain in chains) * kind.samples / kind.rate)
            raise source.unsupported(f"MPEG audio whose channels, rate or layer change at {time}")
        if chains := list(dropwhile(lambda chain: not chain.count, chains)):
            return kind, chains, range(end - last.gap, end)
    raise source.error("holds no whole frame of audio")


def _has_its_bytes(chains: list[Chain], stated: xing.Stated) -> bool:
    """Whether the frames end where the encoder left them. Some count an ID3v1 tag too."""
    stop = max((chain.stop for chain in chains if chain.count), default=0)
    return 0 <= stated.stop - stop <= id3.V1_SIZE


def _losses(chains: list[Chain], stated: xing.Stated | None) -> list[int]:
    """The frames that are lost before each chain: as many as its gap would hold.

    At a variable bit rate that is a guess, which the stated count puts right if no bytes have gone missing.
    """
    gaps, found = [0, *(chain.gap for chain in chains[1:])], sum(chain.count for chain in chains)
    if not any(gaps) or not found:
        return [0] * len(gaps)
    missing = round(sum(gaps) * found / sum(chain.stop - chain.start for chain in chains))
    if stated and stated.count >= found:
        most = sum(gaps) // _SHORTEST_FRAME + 1 if _has_its_bytes(chains, stated) else missing
        missing = min(stated.count - found, most)
    so_far = [round(missing * gap / sum(gaps)) for gap in accumulate(gaps)]
    return [after - before for before, after in pairwise([0, *so_far])]


def _kept(kind: Kind, count: int, stated: xing.Stated | None) -> range:
    """The samples of `count` frames that are the recording. Logs count from the first of them."""
    decoded = count * kind.samples
    if kind.layer == 2 or (stated and not stated.count):
        return range(decoded)
    if not stated:
        return range(_DECODER_DELAY, decoded)
    stop = stated.count * kind.samples - stated.padding + _DECODER_DELAY
    goes_on = count > stated.count + _MISCOUNT  # as files do that were joined
    return range(stated.delay + _DECODER_DELAY, decoded if goes_on else min(stop, decoded))


def _lay_out(made: Plan, source: Source, kind: Kind, chains: list[tuple[int, Chain]], kept: range) -> None:
    """Add the runs, given each chain with the frames lost before it. A loss begins a new run."""
    groups: list[tuple[int, list[Chain]]] = []
    position = -kept.start
    for place, (lost, chain) in enumerate(chains):
        if chain.gap and place and not lost:
            made.note(LEFT_OUT, position)
        position += lost * kind.samples
        if lost or not groups:
            groups.append((position, []))
        if chain.is_mended:
            made.note(GARBLED, position, position + kind.samples)
        if chain.count:
            groups[-1][1].append(chain)
        position += chain.count * kind.samples
    for position, group in groups:
        stop = min(position + sum(chain.count for chain in group) * kind.samples, len(kept))
        if stop > max(position, 0):
            start = min(max(position + _starved(source, group[0], kind) * kind.samples, 0), stop)
            parts, least_bytes = _stream(group, kind)
            made.add(Run(parts, start, stop - start, start - position, least_bytes))


def _starved(source: Source, chain: Chain, kind: Kind) -> int:
    """How many of the first frames keep their data in earlier ones that are gone."""
    at, reservoir, count = chain.start, 0, 0
    while kind.layer == 3 and count < chain.count:
        if not (header := parse(source.read(at, HEADER_SIZE) if count else chain.header)):
            break
        side = at + HEADER_SIZE + header.checksum_bytes
        if int.from_bytes(source.read(side, 2)) >> (7 if kind.is_mpeg_1 else 8) <= reservoir:
            break
        at, count = at + header.size, count + 1
        reservoir += at - side - kind.side_bytes
    return count


def _stream(chains: list[Chain], kind: Kind) -> tuple[Parts, int]:
    """A stream of which libsndfile decodes every frame and drops no sample, and the size that it needs.

    It stops at the length that it guesses from the size and the first frame, so zeros make it guess enough.
    It would act on a Xing frame that came first, so it is given one that says nothing.
    """
    header = chains[0].header
    parts: Parts = [xing.blank(header, kind)] if kind.layer == 3 else []
    for chain in chains:
        parts += [chain.header, range(chain.start + HEADER_SIZE, chain.stop)]
    parts.append(header)  # a lone frame is taken only if a header follows
    count = sum(chain.count for chain in chains)
    return parts, (count + 1) * (frame_size(header) + 1) + 2 * _LONGEST_FRAME
