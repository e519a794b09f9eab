"""A lossy original as it was decoded for one of its results.

Decoders round differently, from one release or processor to the next. Earlier releases also cut peaks off at
full scale, and began an MP3 without a LAME header 529 frames later. None of that is a change to the audio.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from declick.audio_format import AudioFormat
from declick.files.audio import AudioReader, Stdio, open_audio
from declick.files.flac.blocks import COMMENTS, Comments
from declick.files.metadata.model import find
from declick.files.reader import in_step
from declick.runtime.arrays import Floats

_ROUNDING = 2.0**-14
_DECODER_DELAY = 529  # frames
_SETTLING = 3 * 1152  # frames in which decoders may differ, if the stream begins amid a recording
_MOST_PADDING = 4096  # frames at the end, which one decoder may keep and another drop


@contextmanager
def open_original(
    source: Path | Stdio, result: Path | None, *, raw: AudioFormat | None = None, integers: bool = False
) -> Iterator[AudioReader]:
    """Open `source` as `open_audio` does. If it is lossy, its samples are those that `result` was made of."""
    with open_audio(source, raw=raw, integers=integers) as reader:
        if result is None or not reader.is_lossy:
            yield reader
            return
        with open_audio(result) as made:
            is_alike = (made.format.rate, made.format.channels) == (
                reader.format.rate,
                reader.format.channels,
            )
            surplus = (reader.frames or 0) - (made.frames or 0)
        yield _Matched(reader, result, surplus) if is_alike and abs(surplus) <= _MOST_PADDING else reader


def may_be_of_another_decoder(original: AudioReader, result: AudioReader) -> bool:
    """Return whether `result` may be what a release before 2.0 made of a lossy `original`.

    Their decoder laid out damaged and joined files in other ways, and read Opus at other rates.
    """
    comments = find(result.metadata.chunks, COMMENTS)
    return original.is_lossy and not (
        comments and re.match(rb"declick (?!1\.)", Comments.parse(comments).vendor)
    )


class _Matched(AudioReader):
    """Where the `original` differs from its `result` only by rounding, it has the result's sample."""

    def __init__(self, original: AudioReader, result: Path, surplus: int) -> None:
        vars(self).update(vars(original))
        self._original = original
        self._result = result
        self._delay = _DECODER_DELAY if surplus == _DECODER_DELAY else 0
        with open_audio(result) as made:
            self.frames = made.frames
            if original.format.floating and not made.format.floating:
                self.format, self.layout = made.format, made.layout

    def blocks(self, start: int = 0, size: int | None = None) -> Iterator[Floats]:
        silence = repeat(np.zeros((_MOST_PADDING, self.format.channels)))
        decoded = chain(self._original.blocks(start + self._delay), silence)
        with open_audio(self._result) as made:
            for theirs, ours in in_step(made.blocks(start, size), decoded, None):
                ours = self.format.quantise(ours)
                is_same = np.abs(ours - theirs) <= _ROUNDING
                is_same[: max(_SETTLING - start, 0)] |= self._delay > 0
                start += len(ours)
                yield np.where(is_same, theirs, ours)

    def finish(self) -> None:
        self._original.finish()
