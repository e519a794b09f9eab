"""A high-order model of both channels views the loudest events, about which a mistake would be heard."""

import numpy as np

from declick.alarms import Alarms
from declick.judge import closeup
from declick.judge.closeup import Closeup
from declick.judge.passes import Hearing
from declick.judge.scalogram import Scalogram, draw
from declick.models import rates
from declick.models.matched import HOP, matched_blocks
from declick.runtime.arrays import Bools, Floats, Singles

_HIGHEST_RATE = 64_000  # what lies above its band cannot be heard, and would only cost time
_BLOCKS_PER_SECOND = 2.5
_EVENTS_PER_BLOCK = 8


def closeups(hearing: Hearing, music: Singles, events: Alarms, damage: Floats) -> tuple[Bools, Floats]:
    """Which of `events` were viewed, and their `closeup.NAMES`.

    `damage` holds their estimates one after another, and `music` is the audio less all of those.
    """
    factor = -(-round(hearing.extent.rate) // _HIGHEST_RATE)
    bounds, starts = np.append(0, np.cumsum(events.stop - events.start)), events.start // factor
    loudest = np.argsort(-events.energy, kind="stable")
    numbers = starts[loudest] // HOP
    firsts = np.sort(np.unique(numbers, return_index=True)[1])
    chosen = numbers[firsts[: round(_BLOCKS_PER_SECOND * (music.shape[1] / hearing.extent.rate + 2))]]
    viewed, table = np.zeros(len(events), np.bool_), np.zeros((len(events), len(closeup.NAMES)))
    left = Scalogram.blank(len(music))
    given = Scalogram.blank(len(music))._replace(levels=left.levels)
    audio, music = (rates.decimate(each, factor) for each in (hearing.audio, music))
    for number, block in zip(
        chosen, matched_blocks(audio, music, chosen, hearing.floor / factor), strict=True
    ):
        draw(block.left, left, True)
        draw(block.matched, given, False)
        view = Closeup(block, given, left)
        for row in loudest[numbers == number][:_EVENTS_PER_BLOCK]:
            own = (
                np.pad(damage[:, bounds[row] : bounds[row + 1]], ((0, 0), (0, factor - 1)))
                if factor > 1
                else damage[:, bounds[row] : bounds[row + 1]]
            )
            closeup.describe(
                view, starts[row], rates.decimate(own.astype(np.float32, order="C"), factor), table[row]
            )
            viewed[row] = True
    logged = len(closeup.LOGARITHMIC)
    table[viewed, :logged] = np.log(table[viewed, :logged] + 1e-5)
    return viewed, table
