"""Leaves the passages untouched that the user has protected."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from declick.alarms import Action, Alarms
from declick.audio_format import AudioFormat
from declick.piece import Piece
from declick.settings import Settings
from declick.settings.section import passages_of


def sparing(pieces: Iterable[Piece], form: AudioFormat, settings: Settings) -> Iterator[Piece]:
    """Yield `pieces` with every row rejected that reaches into a protected passage.

    The rows that overlap such a one go too, because a repair that is cut short would leave a step.
    """
    starts, stops = np.reshape(passages_of(settings.protect), (-1, 2)).T * form.rate
    protected = Alarms.of(0, np.floor(starts), np.ceil(stops))
    undone = Alarms()  # of the earlier pieces, and reaching into this one
    for piece in pieces:
        if len(protected):
            rows = piece.alarms
            groups = Alarms.chain([undone, rows.repaired]).merged()
            hit = (groups.in_any_channel().overlapping(protected) >= 0) | (groups.overlapping(undone) >= 0)
            undone = groups[hit & (groups.stop > piece.start)]
            is_spared = rows.in_any_channel().overlapping(protected) >= 0
            is_spared |= (rows.overlapping(undone) >= 0) & (rows.action == Action.REPAIRED)
            given_back = undone.shifted(-piece.start).mask(form.channels, len(piece.original)).T
            piece = replace(
                piece,
                restored=np.where(given_back, piece.original, piece.restored),
                alarms=rows.replace(action=np.where(is_spared, Action.REJECTED, rows.action)),
            )
        yield piece
