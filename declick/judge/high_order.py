"""The last pass: a high-order model of both channels searches what the layers left, and views each event."""

from dataclasses import dataclass

import numpy as np

from declick.alarms import Alarms, Stage
from declick.judge import closeup, inputs
from declick.judge.closeup import Closeup
from declick.judge.layers import Layer
from declick.judge.passes import Hearing
from declick.judge.pops import find_pops
from declick.judge.scalogram import Scalogram, draw
from declick.models import rates
from declick.models.matched import HOP, REACH, Block, add_sparse, matched_blocks
from declick.runtime.arrays import Floats, Ints

_HIGHEST_RATE = 64_000  # what lies above its band cannot be heard, and would only cost time


@dataclass(frozen=True)
class HighOrder:
    hearing: Hearing
    factor: int  # by which the audio is decimated for it
    blocks: list[Block]  # of the audio less its layers

    @classmethod
    def of(cls, hearing: Hearing, layers: list[Layer]) -> "HighOrder":
        factor = -(-round(hearing.extent.rate) // _HIGHEST_RATE)
        music = rates.decimate(hearing.audio - sum(layer.removed for layer in layers), factor)
        return cls(hearing, factor, list(matched_blocks(music, hearing.floor / factor)))

    def further_layer(self, layers: list[Layer]) -> Layer:
        """The faint clicks and the pops that only this model shows. They are taken out of its blocks."""
        (channels, frames), extent, factor = self.hearing.audio.shape, self.hearing.extent, self.factor
        spans = layers[0].spans[layers[0].likely]
        known = np.column_stack([spans.channel, spans.start // factor, -(-spans.stop // factor)])
        bounds = max(extent.first, 0) // factor, extent.last // factor, max(self.hearing.longest // factor, 4)
        taken, scalogram, rows = np.zeros((channels, frames // factor)), Scalogram.blank(channels), []
        for block in self.blocks:
            own = block._replace(matched=block.matched.copy())
            add_sparse(own, -1.0, taken, 0)
            near = known[(known[:, 2] > block.first + REACH) & (known[:, 1] < block.first + HOP + 2 * REACH)]
            for pop in find_pops(own, scalogram, near, bounds):
                taken[:, pop.start : pop.stop] += pop.damage
                sides = [(side, pop.start, pop.stop) for side in np.flatnonzero(pop.damage.any(axis=1))]
                known = np.vstack([known, sides])
                rows += [(*side, pop.height) for side in sides]
        for block in self.blocks:
            add_sparse(block, -1.0, taken, 0)
        channel, start, stop, height = np.reshape(rows, (-1, 4)).T
        spans = Alarms.of(channel, start * factor, stop * factor, strength=height, stage=Stage.COARSE_LOOK)
        return Layer(
            spans.replace(confidence=0.5),
            np.zeros((len(spans), len(inputs.NAMES)), np.float32),
            np.ones(len(spans), np.bool_),
            rates.interpolate(taken, factor, frames),
            rates.REACH * factor * (factor > 1),
        )

    def closeups(self, layers: list[Layer], events: Alarms, layer: Ints) -> Floats:
        """`closeup.NAMES` for `events`, which are in order of time, and each from its `layer`."""
        removed = [rates.decimate(each.removed, self.factor) for each in layers]
        clicks, table = np.sum(removed, axis=0), np.zeros((len(events), len(closeup.NAMES)))
        starts, stops = events.start // self.factor, -(-events.stop // self.factor)
        left = Scalogram.blank(len(clicks))
        given = Scalogram.blank(len(clicks))._replace(levels=left.levels)
        for block in self.blocks:
            if own := range(*np.searchsorted(starts, [block.first + REACH, block.first + REACH + HOP])):
                whole = block._replace(matched=block.matched.copy())
                add_sparse(whole, 1.0, clicks, 0)
                draw(block.matched, left, True)
                draw(whole.matched, given, False)
                view = Closeup(whole, given, left)
                for row in own:
                    damage = removed[layer[row]][:, starts[row] : stops[row]].copy()
                    closeup.describe(view, starts[row], damage, table[row])
        logged = len(closeup.LOGARITHMIC)
        table[:, :logged] = np.log(table[:, :logged] + 1e-5)
        return table
