"""A crack crosses every groove, so the same thump returns with each turn of the disc."""

import numpy as np

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.models.network import sigmoid
from declick.models.turns import is_a_turn
from declick.runtime.arrays import Bools, Floats, Ints

MOST_HELP = 3.0  # log odds that the fit of a ring can add to the decision's
_CELL_MS, _CELLS = 3, 17  # the bass beside a burst is taken as its means in so many cells
_LOUDEST = 3  # bursts a second are compared; among more, some would keep step by chance
_ALIKE = 0.5  # a correlation
_IN_STEP_S = 0.004  # by which one turn may differ from the next
_SAME_SCRATCH_MS, _RIVAL = 12, 2.0  # bursts so near, and within so many log odds of the best, are one
_CRACK_ODDS = -0.5  # in logarithms: of a ring at each return, before it is fitted


def possible_rings(audio: Floats, bursts: Alarms, form: AudioFormat) -> Alarms:
    """Return the `bursts` that may have set the tone arm ringing, each with the kind of its ring.

    They come with the decision's confidence that they did. It sees each alone, and among a worn disc's
    pops it is too shy of a crack's.
    """
    cell = form.frames(_CELL_MS)
    before, after = (_bass(audio, bursts.start + way * cell, cell) for way in (-_CELLS, 1))
    sizes = np.linalg.norm(after, axis=1)
    rising = sizes > np.linalg.norm(before, axis=1)
    rising[np.argsort(-bursts.energy)[round(_LOUDEST * audio.shape[1] / form.rate) :]] = False
    in_crack = _returning(after / (sizes[:, None] + 1e-30), bursts.start / form.rate, rising)
    rings = bursts.replace(
        kind=np.where(in_crack, Kind.CRACK, Kind.THUMP),
        confidence=np.maximum(bursts.confidence, in_crack * sigmoid(np.array(_CRACK_ODDS))),
    )
    rings = _scratches(rings, form.frames(_SAME_SCRATCH_MS))
    return rings[rings.log_odds > -MOST_HELP]


def _scratches(bursts: Alarms, gap: int) -> Alarms:
    """Merge near bursts, but for a pop just before a scratch: its ring would then start too early."""
    groups = bursts.overlapping(bursts.merged(gap))
    claims = bursts.log_odds + _RIVAL * (bursts.kind == Kind.CRACK)
    best = np.full(len(bursts), -np.inf)
    np.maximum.at(best, groups, claims)
    return bursts[claims >= best[groups] - _RIVAL].merged(gap)


def _bass(audio: Floats, firsts: Ints, cell: int) -> Floats:
    """Return a row for each of `firsts`, with the channels end to end."""
    samples = np.take(audio, firsts[:, None] + np.arange(_CELLS * cell), axis=1, mode="clip")
    cells = samples.reshape(len(audio), len(firsts), _CELLS, cell).mean(axis=3)
    return np.concatenate(cells - cells.mean(axis=2, keepdims=True), axis=1)


def _returning(shapes: Floats, times: Floats, clear: Bools) -> Bools:
    """Return whether each keeps step with a turn, in which three that are `clear` and of like `shapes`
    return.

    One return may be missing. Those that the music's bass hides belong to the crack by their time alone.
    """
    found = np.zeros(len(times), np.bool_)
    shapes = shapes[clear]
    gaps = np.abs(times - times[clear, None])
    turns = np.where(is_a_turn(gaps), gaps, gaps / 2)
    alike = np.abs(np.einsum("ik,jk->ij", shapes, shapes)) > _ALIKE
    for number, own, likes in zip(np.flatnonzero(clear), turns, alike, strict=True):
        returns = own[clear][likes & is_a_turn(own[clear])]
        in_step = np.abs(own[:, None] - returns) < _IN_STEP_S
        steady = in_step[clear][likes].sum(axis=0) > 1
        found |= in_step[:, steady].any(axis=1)
        found[number] |= steady.any()
    return found
