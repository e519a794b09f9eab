"""Learns the playback chain from a chunk's largest clicks, and draws each click's tail with it."""

import os
from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Kind, Pattern
from declick.runtime.arrays import Floats, Ints
from declick.tails.chain import best_chain
from declick.tails.knocks import LEAD, Sightings, window_size, windows

E = lambda k, v: float(os.environ.get(k, v))
_MOST_PER_SECOND = 12  # clicks, the largest; the tails of the rest are too faint to matter
_TEACHERS = 16  # clicks from which the chain is learned
_EARLY_S = E("EA", 0.0003)  # by which a knock may begin before its click grows steep
_STEEP = 0.05  # of the largest squared slope
_GAP_S = 0.0002  # spans nearer than this are one click
_LEAST_ODDS = E("LO", 12.0)  # in logarithms, for a chain against none
_SLACK = E("SL", 5.0)  # log likelihood by which a repair with many more unknowns fits better by chance
_FAINT = 0.02  # of a tail's height
_ROUNDS = int(E("RO", 2))


class Tails(NamedTuple):
    """Audio is channels by frames."""

    rows: Alarms  # for each click that the chain explains, a click row for its knock and a tail row
    replaced: Alarms  # the spans that those clicks had, as if all in channel 0
    tails: Floats  # each sets in gradually during its knock
    music: Floats  # a first guess, with each of these clicks taken out whole


def find_tails(
    audio: Floats, music: Floats, clicks: Alarms, rate: float, floor: float, listed: Alarms | None = None
) -> Tails | None:
    """None unless the clicks show a chain. `music` is `audio` less the estimates of the `clicks`.

    If the tails are `listed`, each click is known to have one, and how far it reaches.
    """
    size, removed = window_size(rate), audio - music
    if not len(clicks) or audio.shape[1] < size:
        return None
    heads, lead = _by_size(clicks, removed, rate), round(LEAD * size)
    if listed is None:
        heads = heads[: round(_MOST_PER_SECOND * (audio.shape[1] / rate + 1))]
    starts = np.array([_onset(removed[:, head.start : head.stop]) for head in heads]) + heads.start
    starts -= round(_EARLY_S * rate)
    at = starts[:, None] - lead + np.arange(size)
    own = (
        windows(removed, starts - lead, size)
        * ((at >= heads.start[:, None]) & (at < heads.stop[:, None]))[:, None]
    )
    directions = _directions(own)

    limits = np.full(len(heads), size)
    if listed is not None:
        first_frames = listed.replace(channel=0, stop=listed.start + 1)
        limits = (listed.stop[heads.overlapping(first_frames)] - at[:, 0]).clip(lead + 2, size)

    chain, guess, now, better = None, music, own, np.zeros(len(heads), np.bool_)
    for _ in range(_ROUNDS):
        seen = Sightings.of(guess, now, own, directions, starts, rate, floor)
        chain, odds = best_chain(seen.only(np.arange(min(len(heads), _TEACHERS))).merits(), chain)
        knocks, _, gained = seen.knocks(chain)
        better = (gained > seen.to_beat - _SLACK) | (listed is not None)
        if E("V", 0):
            print(
                np.round(chain),
                round(odds),
                better.mean().round(2),
                len(heads),
                np.round(gained - seen.to_beat)[:10],
            )
        if (odds < _LEAST_ODDS and listed is None) or not better.any():
            return None
        played, stops = _faded(
            chain.played(np.pad(knocks, ((0, 0), (lead, size - lead - knocks.shape[1]))), rate), lead, limits
        )
        now = np.where(better[:, None, None], directions[:, :, None] * played[:, None], own)
        guess = music + _laid(own - now, at, audio.shape)

    first, last = (knocks != 0).argmax(axis=1), knocks.shape[1] - (knocks != 0)[:, ::-1].argmax(axis=1)
    spans = heads.replace(start=starts + first, stop=starts + last)
    rising = np.clip((at - spans.start[:, None] + 1) / (last - first + 1)[:, None], 0, 1)
    click, channel = np.nonzero(directions * better[:, None])
    rows = spans[click].replace(channel=channel)
    ends = np.maximum(starts - lead + stops, spans.stop)[click]
    rows = Alarms.join([rows, rows.replace(stop=ends, kind=Kind.TAIL, pattern=Pattern.NONE)])
    return Tails(rows, heads[better], _laid((now * rising[:, None])[better], at[better], audio.shape), guess)


def _by_size(clicks: Alarms, removed: Floats, rate: float) -> Alarms:
    """One row for each click, whatever its channels, the largest first."""
    heads = clicks.replace(channel=0).merged(round(_GAP_S * rate))
    lengths, power = heads.stop - heads.start, np.sum(removed[:, heads.samples()[1]] ** 2, axis=0)
    order = np.argsort(-np.add.reduceat(power, np.cumsum(lengths) - lengths), kind="stable")
    return heads[order]


def _onset(click: Floats) -> int:
    steepness = np.sum(np.diff(click, prepend=click[:, :1] * (click.shape[1] > 8)) ** 2, axis=0)
    return int(np.argmax(steepness >= _STEEP * steepness.max()))


def _directions(clicks: Floats) -> Floats:
    """The unit vector along which each click moves most. A channel without a span has no part in it."""
    slopes = np.diff(clicks)
    directions = np.linalg.eigh(np.einsum("nit,njt->nij", slopes, slopes))[1][:, :, -1]
    return np.asarray(directions * slopes.any(axis=2))


def _faded(played: Floats, lead: int, limits: Ints) -> tuple[Floats, Ints]:
    """Each row faded out once it has grown faint, or else by its limit, and where it ends."""
    size = played.shape[1]
    loud = np.abs(played) > _FAINT * np.abs(played).max(axis=1, keepdims=True)
    faint = np.minimum(size - loud[:, ::-1].argmax(axis=1), (2 * limits + lead) // 3)
    stops = faint + (faint - lead) // 2
    fade = np.clip((stops[:, None] - np.arange(size)) / np.maximum(stops - faint, 1)[:, None], 0, 1)
    return played * fade**2 * (3 - 2 * fade), stops


def _laid(parts: Floats, at: Ints, shape: tuple[int, ...]) -> Floats:
    """The sum of windows, each at its frames `at`."""
    inside = (at >= 0) & (at < shape[1])
    return np.array([np.bincount(at[inside], part[inside], shape[1]) for part in parts.swapaxes(0, 1)])
