"""A high-order model of both channels views each event. Only the blocks that hold one are modelled."""

import numpy as np

from declick.alarms import Alarms
from declick.judge import closeup
from declick.judge.closeup import Closeup
from declick.judge.layers import Layer
from declick.judge.passes import Hearing
from declick.judge.scalogram import Scalogram, draw
from declick.models import rates
from declick.models.matched import HOP, add_sparse, matched_blocks
from declick.runtime.arrays import Floats, Ints

_HIGHEST_RATE = 64_000  # what lies above its band cannot be heard, and would only cost time


def closeups(hearing: Hearing, layers: list[Layer], events: Alarms, layer: Ints) -> Floats:
    """`closeup.NAMES` for `events`, which are in order of time, and each from its `layer`."""
    factor = -(-round(hearing.extent.rate) // _HIGHEST_RATE)
    removed = [rates.decimate(each.removed, factor) for each in layers]
    clicks, table = np.sum(removed, axis=0), np.zeros((len(events), len(closeup.NAMES)))
    music = rates.decimate(hearing.audio, factor) - clicks
    starts, stops = events.start // factor, -(-events.stop // factor)
    numbers, firsts = np.unique(starts // HOP, return_index=True)
    left = Scalogram.blank(len(clicks))
    given = Scalogram.blank(len(clicks))._replace(levels=left.levels)
    blocks = matched_blocks(music, numbers, hearing.floor / factor)
    for block, rows in zip(blocks, np.split(np.arange(len(events)), firsts[1:]), strict=True):
        draw(block.matched, left, True)
        add_sparse(block, clicks)
        draw(block.matched, given, False)
        view = Closeup(block, given, left)
        for row in rows:
            closeup.describe(
                view, starts[row], removed[layer[row]][:, starts[row] : stops[row]].copy(), table[row]
            )
    logged = len(closeup.LOGARITHMIC)
    table[:, :logged] = np.log(table[:, :logged] + 1e-5)
    return table
