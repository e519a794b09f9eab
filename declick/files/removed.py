"""What a restoration took out, as audio, and putting it back.

The removed audio is the input minus the restored audio, in floats wide enough to hold that difference:
it may be twice full scale. A NaN or an infinity in the input stands in it as itself.

One case is beyond any pair of floats: when a sample is far smaller than its repair, its last bits lie below
the last bits of both. So a private chunk after the audio lists each sample that the sum does not give back
bit for bit. It also holds a digest of the restored samples, which tells whether two files belong together.
"""

import hashlib
import logging
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from declick.audio_format import AudioFormat
from declick.errors import DeclickError, UsageError
from declick.files.atomic import together
from declick.files.audio import AudioReader, Stdio, create_audio, open_audio
from declick.files.belonging import check_layout, stranger, unequal_lengths
from declick.files.metadata.model import OWN_ID
from declick.files.reader import in_step
from declick.runtime.arrays import Floats
from declick.text import clock
from declick.version import __version__

VERSION = 1
SINGLE_BITS = 24  # the widest integers whose differences a 32-bit float holds

_HEAD = struct.Struct("<I32s")  # the version, and the SHA-256 of the restored samples
_INEXACT = np.dtype([("index", "<i8"), ("sample", "<f8")])  # the index counts interleaved samples
_INEXACT_BATCH = 2**14

_log = logging.getLogger("declick")


def check_removed_path(path: Path) -> None:
    if path.suffix.lower() != ".wav":
        raise UsageError(
            f"{path}: what was removed needs floating-point samples, so its name must end in .wav"
        )


class RemovedWriter(NamedTuple):
    """`write` takes each block before and after. `sha256` is the file's checksum, once it is closed."""

    write: Callable[[Floats, Floats], None]
    sha256: Callable[[], str]


@contextmanager
def writing_removed(path: Path, form: AudioFormat, frames: int | None) -> Iterator[RemovedWriter]:
    """For a recording in the format `form`."""
    wide = AudioFormat(form.rate, form.channels, 64 if form.floating or form.bits > SINGLE_BITS else 32, True)
    digest = hashlib.sha256()
    written = 0

    def write(original: Floats, restored: Floats) -> None:
        nonlocal written
        with np.errstate(invalid="ignore", over="ignore"):
            removed = np.where(original == restored, 0.0, original - restored)
        writer.write(removed)
        digest.update(_canonical(restored))
        if form.floating:
            lost = _sum(restored, removed).view(np.int64) != original.view(np.int64)
            inexact = np.zeros(np.count_nonzero(lost), _INEXACT)
            inexact["index"], inexact["sample"] = written + np.flatnonzero(lost), original[lost]
            chunk.write(inexact.tobytes())
        written += removed.size

    with create_audio(path, wide, frames=frames) as writer, tempfile.TemporaryFile(dir=path.parent) as chunk:
        chunk.seek(_HEAD.size)
        yield RemovedWriter(write, writer.sha256)
        chunk.seek(0)
        chunk.write(_HEAD.pack(VERSION, digest.digest()))
        chunk.seek(0)
        writer.append_chunk(OWN_ID, chunk)


def revert_file(
    restored: Path | Stdio, removed: Path, target: Path | Stdio, between: Sequence[tuple[float, float]] = ()
) -> None:
    """Write the original samples: everywhere, or only `between` the pairs of times, which are in seconds."""
    with open_audio(restored) as kept, open_audio(removed) as taken:
        form = kept.format
        check_pair(kept, taken)
        passages = [(round(start * form.rate), round(stop * form.rate)) for start, stop in between]
        for start, _ in passages:
            if taken.frames is not None and start >= taken.frames:
                end = clock(taken.frames / form.rate, 1)
                raise DeclickError(f"{kept.name}: {clock(start / form.rate, 1)} is after its end at {end}")
        first = 0
        history = f"declick {__version__} revert"
        with (
            together(restored, removed),
            create_audio(target, form, like=kept, history=history, frames=taken.frames) as writer,
        ):
            for block, original in given_back(kept, taken, partly=bool(passages)):
                if passages:
                    original = np.where(_inside(passages, first, len(block))[:, None], original, block)
                if not form.floating and not np.array_equal(original, form.quantise(original)):
                    raise stranger(taken, kept, f"their sum is not {form.bits}-bit audio")
                writer.write(original)
                first += len(block)


def given_back(
    kept: AudioReader, taken: AudioReader, *, partly: bool = False
) -> Iterator[tuple[Floats, Floats]]:
    """Each block of the restored audio, and of the original.

    Whether the two files belong together shows at the end. If they are only `partly` used, that is a warning.
    """
    chunk = taken.chunk(OWN_ID)
    expected = _read_head(chunk, taken.name)
    if expected is None and kept.format.floating:
        _log.warning(
            "%s: has lost declick's own chunk, so the last bits of a few samples may differ", taken.name
        )
    inexact = _Inexact(chunk if expected else None)
    digest = hashlib.sha256()
    samples = 0
    unequal = unequal_lengths(taken, kept)
    for block, difference in in_step(kept.blocks(), taken.blocks(), unequal):
        digest.update(_canonical(block))
        original = _sum(block, difference)
        inexact.mend(original, samples)
        samples += block.size
        yield block, original
    if expected not in (None, digest.digest()):
        error = stranger(taken, kept, "the restored samples are not those that were written with it")
        if not partly:
            raise error
        _log.warning("%s; the passages are right only if nothing has changed inside them", error)


class _Inexact:
    """Reads the listed samples as they are needed."""

    def __init__(self, chunk: IO[bytes] | None) -> None:
        self._chunk = chunk
        self._held: NDArray[np.void] = np.zeros(0, _INEXACT)

    def mend(self, block: Floats, offset: int) -> None:
        """Put in those of `block`, whose first sample has the index `offset`."""
        while self._chunk:
            index = self._held["index"] - offset
            inside = (index >= 0) & (index < block.size)
            block.flat[index[inside]] = self._held["sample"][inside]
            if (index >= block.size).any():
                return
            data = self._chunk.read(_INEXACT_BATCH * _INEXACT.itemsize)
            self._held = np.frombuffer(data, _INEXACT, len(data) // _INEXACT.itemsize)
            if not len(self._held):
                return


def _sum(restored: Floats, removed: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(removed == 0, restored, restored + removed)


def _canonical(samples: Floats) -> bytes:
    """The same bytes in whichever container the samples were kept. Adding 0 turns -0 into 0."""
    with np.errstate(invalid="ignore"):
        return np.asarray(samples + 0.0, "<f8").tobytes()


def _read_head(chunk: IO[bytes] | None, name: str) -> bytes | None:
    """The digest of the restored samples, unless an editor has dropped the chunk."""
    head = chunk.read(_HEAD.size) if chunk else b""
    if len(head) < _HEAD.size:
        return None
    version, digest = _HEAD.unpack(head)
    if version > VERSION:
        raise DeclickError(f"{name}: was written by a later declick; revert with that one")
    return bytes(digest)


def check_pair(kept: AudioReader, taken: AudioReader) -> None:
    if not taken.format.floating or kept.chunk(OWN_ID):
        raise DeclickError(
            f"{taken.name}: is not a file from --removed; name the restored file first, then that"
        )
    check_layout(taken, kept)


def _inside(passages: Iterable[tuple[int, int]], first: int, frames: int) -> NDArray[np.bool_]:
    inside = np.zeros(frames, np.bool_)
    for start, stop in passages:
        inside[max(0, start - first) : max(0, stop - first)] = True
    return inside
