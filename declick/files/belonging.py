"""Whether a file can be a result of another one: a restoration of it, or what was removed from that."""

from declick.errors import DeclickError
from declick.files.audio import AudioReader

_MOST_DIFFERING = 0.9  # in another recording, or at another level, all do


def stranger(result: AudioReader, source: AudioReader, reason: str) -> DeclickError:
    """Return the error for a `result` that was not made of `source`."""
    return DeclickError(f"{result.name}: does not belong to {source.name}: {reason}")


def unequal_lengths(result: AudioReader, source: AudioReader) -> DeclickError:
    return stranger(result, source, "their lengths differ")


def check_layout(result: AudioReader, source: AudioReader) -> None:
    """Refuse a `result` of another rate, other channels, or another length if both are known."""
    if (result.format.rate, result.format.channels) != (source.format.rate, source.format.channels):
        raise stranger(result, source, "their rates or channels differ")
    if None not in (result.frames, source.frames) and result.frames != source.frames:
        raise unequal_lengths(result, source)


def check_samples(result: AudioReader, original: AudioReader, differing: int, compared: int) -> None:
    """Refuse a restoration in which too many of the `compared` samples are `differing` from the original."""
    if differing > _MOST_DIFFERING * compared:
        raise stranger(result, original, "nearly all their samples differ; name its own original as INPUT")
