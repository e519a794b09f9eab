"""Learns the playback chain from a chunk's largest clicks, and draws each click's tail with it."""

from typing import NamedTuple

import numpy as np

from declick.alarms import Alarms, Kind, Pattern, Stage, runs_of
from declick.models.floor import Floor
from declick.runtime.arrays import Floats, Ints
from declick.tails.chain import PROBES, Chain, best_chain
from declick.tails.knocks import LEAD, ClickSpectra, window_size, windows

_MOST_PER_SECOND = 12  # clicks, the largest; the tails of the rest are too faint to matter
_EXAMPLES = 10  # clicks from which the chain is learned
_LEAST_ENERGY = 0.2  # of the faintest example's: a smaller click's tail is not worth the time
_EARLY_S = 0.0003  # by which a knock may begin before its click grows steep
_EDGE_S = 0.0001  # by which a click may outlast its span with no tail at all
_STEEP = 0.05  # of the largest squared slope
_GAP_S = 0.0002  # spans nearer than this are one click
# Of the examples' `_odds`: under a probe, for the search to be worth its time; and under the best chain, for
# a tail to be as likely as not.
_PROMISING, _EVEN_ODDS = 0.5, 1.0
_MOST_AGAINST = 2.0  # that one example counts
_TRUST = 5.0  # times the excess over that may the music speak against one tail
_FAINT = 0.02  # of a tail's height


class Tails(NamedTuple):
    """Audio is channels by frames."""

    rows: Alarms  # for each click that the chain explains, a click row for its knock and a tail row
    tails: Floats  # each sets in gradually during its knock
    music: Floats  # a first guess, with each of these clicks taken out whole


class _Clicks(NamedTuple):
    """Each in a window of its own, in which all frames are counted."""

    firsts: Ints  # the frames of the audio at which the windows begin
    start: Ints
    stop: Ints
    limit: Ints  # by which its tail must end
    directions: Floats  # clicks by channels
    estimates: Floats  # clicks by channels by frames: the judge's, which know no tail

    @property
    def along(self) -> Floats:
        """Each estimate in its direction. What lies across that stays as the judge has it."""
        return np.asarray(np.einsum("nct,nc->nt", self.estimates, self.directions))

    def seen(self, music: Floats, rate: float, floor: Floor) -> ClickSpectra:
        return ClickSpectra.of(music, self.along, self.directions, self.firsts, rate, floor)


class _Drawn(NamedTuple):
    """Clicks as a chain explains them, in their windows."""

    whole: Floats  # clicks by channels by frames
    tails: Floats
    start: Ints  # of the knock
    stop: Ints
    end: Ints  # of the tail
    odds: Floats  # in logarithms, against the same span with no tail


def find_tails(
    audio: Floats, music: Floats, clicks: Alarms, rate: float, floor: Floor, listed: Alarms | None = None
) -> Tails | None:
    """None unless the clicks show a chain. `music` is `audio` less the estimates of the `clicks`.

    If the tails are `listed`, each click is known to have one, and how far it reaches.
    """
    size, removed = window_size(rate), audio - music
    if not len(clicks) or audio.shape[1] < size:
        return None
    heads = _by_size(clicks, removed, rate)
    heads = heads[heads.stop - heads.start < size // 3]
    if not len(heads):
        return None
    if listed is None:
        heads = heads[: round(_MOST_PER_SECOND * (audio.shape[1] / rate + 1))]
        heads = heads[heads.energy >= _LEAST_ENERGY * heads.energy[:_EXAMPLES][-1]]
    examples = _in_windows(heads[:_EXAMPLES], removed, listed, rate)
    seen = examples.seen(music, rate, floor)
    probe = max((_odds(examples, seen, chain), chain) for chain in PROBES)
    if listed is None and probe[0] < _PROMISING:
        return None
    found = best_chain(seen.merits())
    odds, chain = max(probe, (_odds(examples, seen, found), found))
    trust = _TRUST * (odds - _EVEN_ODDS)
    every = _in_windows(heads, removed, listed, rate)
    drawn, at = _drawn(every, every.seen(music, rate, floor), chain), every.firsts[:, None] + np.arange(size)
    taken = (np.arcsinh(drawn.odds) > -trust) | (listed is not None)
    click, channel = np.nonzero(every.directions * taken[:, None])
    start, stop, end = (every.firsts + np.array([drawn.start, drawn.stop, drawn.end]))[:, click]
    rows = heads[click].replace(channel=channel, start=start, stop=stop)
    return Tails(
        Alarms.join([rows, rows.replace(stop=np.maximum(end, stop), kind=Kind.TAIL, pattern=Pattern.NONE)]),
        _laid(drawn.tails[taken], at[taken], audio.shape),
        music + _laid((every.estimates - drawn.whole)[taken], at[taken], audio.shape),
    )


def _odds(clicks: _Clicks, seen: ClickSpectra, chain: Chain) -> float:
    """The mean log odds of the clicks' tails, with the large ones tamed. An example may be no click."""
    return float(np.maximum(np.arcsinh(_drawn(clicks, seen, chain).odds), -_MOST_AGAINST).mean())


def _in_windows(heads: Alarms, removed: Floats, listed: Alarms | None, rate: float) -> _Clicks:
    size = window_size(rate)
    lead, frames = round(LEAD * size), np.arange(size)
    onsets = np.array([_onset(removed[:, head.start : head.stop]) for head in heads]) + heads.start
    firsts = onsets - round(_EARLY_S * rate) - lead
    start, stop, limit = (
        (heads.start - firsts).clip(0),
        (heads.stop - firsts).clip(0, size),
        np.full(len(heads), size),
    )
    if listed is not None:
        first_frames = listed.replace(channel=0, stop=listed.start + 1)
        limit = (listed.stop[heads.overlapping(first_frames)] - firsts).clip(lead + 2, size)
    inside = (frames >= start[:, None]) & (frames < stop[:, None])
    estimates = windows(removed, firsts, size) * inside[:, None]
    return _Clicks(firsts, start, stop, limit, _directions(estimates), estimates)


def _drawn(clicks: _Clicks, seen: ClickSpectra, chain: Chain) -> _Drawn:
    """A chain would also fit if it only coloured the clicks. So with or without it the head is free."""
    size, knocks = clicks.estimates.shape[2], seen.knocks(chain)[0]
    lead, width = round(LEAD * size), knocks.shape[1]
    played = chain.played(np.pad(knocks, ((0, 0), (lead, size - lead - width))), seen.rate)
    played, end = _faded(played, lead, clicks.limit)
    start, stop = lead + (knocks != 0).argmax(axis=1), lead + width - (knocks != 0)[:, ::-1].argmax(axis=1)
    first, last = np.minimum(start, clicks.start), np.maximum(stop, clicks.stop)
    room, along, directions = round(_EDGE_S * seen.rate), clicks.along, clicks.directions[:, :, None]
    head = (first - room).clip(0), (last + room).clip(0, size)
    odds = seen.mended(played, *head)[1] - seen.mended(along, *head)[1]
    # Much further than a knock lasts, the chain knows the bass better than the music's spectrum does.
    whole = seen.mended(played, first, np.minimum(last, lead + 2 * width))[0]
    rising = np.clip((np.arange(size) - start[:, None] + 1) / (stop - start + 1)[:, None], 0, 1)
    return _Drawn(
        clicks.estimates + directions * (whole - along)[:, None],
        directions * (played * rising)[:, None],
        *(start, stop, end, odds),
    )


def _by_size(clicks: Alarms, removed: Floats, rate: float) -> Alarms:
    """One row for each click, whatever its channels, the largest first."""
    # A dull pop's estimate fades out past its row.
    reached = runs_of(np.asarray(removed.any(axis=0)), stage=max(Stage), confidence=0)
    clicks = clicks.replace(channel=0)
    heads = Alarms.join([clicks, reached[reached.overlapping(clicks) >= 0]]).merged(round(_GAP_S * rate))
    lengths, power = heads.stop - heads.start, np.sum(removed[:, heads.samples()[1]] ** 2, axis=0)
    heads = heads.replace(energy=np.add.reduceat(power, np.cumsum(lengths) - lengths) / rate)
    return heads[np.argsort(-heads.energy, kind="stable")]


def _onset(click: Floats) -> int:
    steepness = np.sum(np.diff(click, prepend=click[:, :1] * (click.shape[1] > 8)) ** 2, axis=0)
    return int(np.argmax(steepness >= _STEEP * steepness.max()))


def _directions(clicks: Floats) -> Floats:
    """The unit vector along which each click moves most. A channel without a span has no part in it."""
    slopes = np.diff(clicks[:, :, clicks.any(axis=(0, 1))], prepend=0, append=0)
    directions = np.linalg.eigh(slopes @ slopes.swapaxes(1, 2))[1][:, :, -1]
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
