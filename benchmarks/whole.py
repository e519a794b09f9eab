"""A restoration of audio in memory, in one piece."""

import numpy as np

from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.engine.stream import repair_stream, restore_stream
from declick.settings import Settings


def restore_whole(
    audio: np.ndarray, form: AudioFormat, settings: Settings, spans: Alarms | None = None
) -> tuple[np.ndarray, Alarms]:
    """The output and every row. The audio is frames by channels."""
    pieces = list(
        restore_stream([audio], form, settings)
        if spans is None
        else repair_stream([audio], form, settings, spans)
    )
    restored = np.concatenate([piece.restored for piece in pieces])
    return restored, Alarms.join(piece.alarms for piece in pieces)
