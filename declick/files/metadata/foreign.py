"""The chunks of a WAV, AIFF or Wave64 file that `flac --keep-foreign-metadata` stores, one in each block."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from declick.files.flac.blocks import APPLICATION
from declick.files.metadata.model import Chunk

_ID_BYTES = 4
_UNKNOWN = 0xFFFF_FFFF  # RF64 has the file's size in its ds64 chunk
_SIZES = struct.Struct("<4sQ")  # how that chunk's header ends and its body begins


class _Form(NamedTuple):
    header: struct.Struct
    alignment: int
    counted: int  # bytes of its header that a chunk's size includes


FORMS = {
    b"riff": _Form(struct.Struct("<4sI"), 2, 0),
    b"aiff": _Form(struct.Struct(">4sI"), 2, 0),
    b"w64 ": _Form(struct.Struct("<16sQ"), 8, 24),
}


def stored_chunks(blocks: list[Chunk]) -> list[Chunk]:
    """Return the chunks that `blocks` hold."""
    return [chunk for block in blocks if _is_stored(block) and (chunk := _chunk(block.body))]


def refreshed(blocks: list[Chunk], refresh: Callable[[Chunk], Chunk | None]) -> list[Chunk]:
    """`blocks` with each stored chunk changed or dropped by `refresh`, and the file's size to match."""
    stored = [n for n, block in enumerate(blocks) if _is_stored(block)]
    bodies = {n: _refreshed(blocks[n].body, refresh) for n in stored[1:]}
    growth = sum(
        max(len(body) - _ID_BYTES, 0) - len(blocks[n].body) + _ID_BYTES for n, body in bodies.items()
    )
    for n in stored[:2] if growth else []:
        body = bodies.get(n, blocks[n].body)
        is_sizes = body[_ID_BYTES:].startswith(b"ds64")
        fields, at = (
            (_SIZES, 2 * _ID_BYTES) if is_sizes else (FORMS[blocks[n].body[:_ID_BYTES]].header, _ID_BYTES)
        )
        if (n == stored[0] or is_sizes) and len(body) >= at + fields.size:
            name, size = fields.unpack_from(body, at)
            is_stated = size < _UNKNOWN and 0 < size + growth < _UNKNOWN
            if is_stated or is_sizes or size > _UNKNOWN:
                bodies[n] = body[:at] + fields.pack(name, (size + growth) % 2**64) + body[at + fields.size :]
    kept = (Chunk(block.id, bodies.get(n, block.body)) for n, block in enumerate(blocks))
    return [block for block in kept if block.body or block.id != APPLICATION]


def _is_stored(block: Chunk) -> bool:
    return block.id == APPLICATION and block.body[:_ID_BYTES] in FORMS


def _chunk(body: bytes) -> Chunk | None:
    """None if only a header is stored, as of the audio's chunk."""
    form = FORMS[body[:_ID_BYTES]]
    start = _ID_BYTES + form.header.size
    if len(body) < start:
        return None
    name, size = form.header.unpack_from(body, _ID_BYTES)
    chunk = Chunk(name[:_ID_BYTES], body[start : start + size - form.counted])
    return chunk if len(chunk.body) == size - form.counted else None


def _refreshed(body: bytes, refresh: Callable[[Chunk], Chunk | None]) -> bytes:
    """Empty if the chunk is dropped."""
    if (old := _chunk(body)) is None or (new := refresh(old)) == old:
        return body
    if new is None:
        return b""
    form = FORMS[body[:_ID_BYTES]]
    name, _ = form.header.unpack_from(body, _ID_BYTES)
    header = form.header.pack(name, len(new.body) + form.counted)
    return body[:_ID_BYTES] + header + new.body + bytes(-len(new.body) % form.alignment)
