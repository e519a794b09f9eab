"""The high-order repair: estimates the damage in known spans and subtracts it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from declick.alarms import LOST, Alarms, ranges
from declick.audio_format import AudioFormat
from declick.models.network import fitted
from declick.models.precision import precisions
from declick.repair import prior
from declick.repair.inputs import NAMES
from declick.repair.prior import Damage, Described
from declick.repair.solve import improve
from declick.runtime.arrays import Floats, Ints
from declick.settings.repair import RepairSettings

MOST_UNKNOWNS = 1400  # samples solved at once: the cost grows with the cube
LONGEST_LISTED = 3 * MOST_UNKNOWNS  # of a listed click, which has no estimate to fall back on
_AT_ONCE = 256  # samples solved at once where the judge has made a first guess
_GROUP_UNKNOWNS = 400  # a group takes in more neighbours only up to this size
_BATCH = 20_000  # samples refined together; the prior's network needs a kilobyte for each
_GROUP_GAP = 16  # spans nearer than this are solved together; farther ones take turns
_MOST_TAIL = 90  # frames, and an eighth of the span
_ORDER_STEP, _HIGHEST_ORDER = 32, 512
# A model's window and the frames that it serves, in multiples of its order. With its lags it fills an FFT.
_WINDOW_ORDERS, _HOP_ORDERS = 15, 6
_POLISHED = 0.1  # of the frames, the loudest damage, get more than one step: the rest would gain nothing
_HOLE_MS = (3.5, 7.0)  # missing treble begins to be heard as a hole at the first length, fully at the second
_TREBLE_HZ = 2000
_NOISE = np.random.default_rng(0).standard_normal(3 * LONGEST_LISTED)
_NEGLIGIBLE = 0.5  # standard deviations of a single sample's interpolation error


class Round(NamedTuple):
    """One of several fills of spans from a list, whose first guess is only a bridge between their ends."""

    first: bool
    last: bool


@dataclass(frozen=True)
class Fill:
    """The spans of one or two channels, with the music's models around them."""

    original: Floats
    precisions: Floats
    spans: Damage
    groups: Ints

    @classmethod
    def of(cls, original: Floats, guess: Floats, alarms: Alarms, order: int, floor: float) -> "Fill":
        """Models of `order` are fitted to `guess`, the audio as repaired so far."""
        alarms = Alarms.join([alarms])
        start, stop = alarms.start, alarms.stop
        groups = _groups(start, stop)
        hop = _HOP_ORDERS * order
        middles = (start[groups[:-1]] + np.maximum.reduceat(stop, groups[:-1])) // 2
        blocks, model = np.unique(middles // hop, return_inverse=True)
        spans = Damage(
            alarms.channel,
            start,
            stop,
            np.repeat(model, np.diff(groups)),
            alarms.replace(channel=1 - alarms.channel).overlapping(alarms),
            alarms.log_odds,
            np.append(0, np.cumsum(stop - start)),
        )
        return cls(
            original,
            precisions(guess, blocks * hop + hop // 2, _WINDOW_ORDERS * order, order, float(floor)),
            spans,
            groups,
        )

    def describe(self, music: Floats, *, first: bool, listed: bool) -> Described:
        """The prior's inputs. The `first` guess at `listed` spans is only a bridge."""
        count = self.spans.offset[-1]
        seen = Described(np.empty((count, len(NAMES)), np.float32), np.empty(count), np.empty((count, 2)))
        prior.describe(self.original, music, self.precisions, self.spans, first, first and listed, seen)
        return seen

    def only(self, groups: Ints) -> "Fill":
        rows = ranges(self.groups[groups], self.groups[groups + 1])
        offset = np.append(0, np.cumsum(np.diff(self.spans.offset)[rows]))
        spans = Damage._make([*(column[rows] for column in self.spans[:-1]), offset])
        return replace(self, spans=spans, groups=np.append(0, np.cumsum(np.diff(self.groups)[groups])))

    def loudest(self, music: Floats, samples: float) -> "Fill":
        """The groups with the most damage, as far as they hold so many `samples`."""
        where, bounds = self.samples(), self.spans.offset[self.groups]
        energy = np.add.reduceat((self.original[where] - music[where]) ** 2, bounds[:-1])
        order = np.argsort(-energy, kind="stable")
        sizes = np.diff(bounds)[order]
        return self.only(np.sort(order[np.cumsum(sizes) - sizes < samples]))

    def rows(self) -> Alarms:
        return Alarms.of(self.spans.channel, self.spans.start, self.spans.stop)

    def samples(self) -> tuple[Ints, Ints]:
        return self.rows().samples()


def model_order(form: AudioFormat, settings: RepairSettings) -> int:
    return min(max(round(form.frames(settings.order_ms) / _ORDER_STEP), 1) * _ORDER_STEP, _HIGHEST_ORDER)


def widened(alarms: Alarms) -> Alarms:
    """Room for a click's faint onset and its tail. The repair finds how much is needed.

    A tail cancels the bass of its head, so to take the head alone would leave a thud.
    """
    length = alarms.stop - alarms.start
    tail = np.minimum(8 + length + alarms.strength, _MOST_TAIL + length // 8).astype(int)
    return alarms.replace(start=alarms.start - 3 - length // 6, stop=alarms.stop + tail).merged()


def fill(
    original: Floats,
    music: Floats,
    alarms: Alarms,
    form: AudioFormat,
    settings: RepairSettings,
    floor: float,
    *,
    listed: Round | None = None,
) -> Alarms:
    """Improve the guess at `alarms` in `music`, one or two channels by frames, in place.

    The alarms may not overlap, nor lie within the model's order and 16 frames of an end. An unsolvably
    long span keeps its guess. Returns the alarms without the ends that turned out to need no repair.
    """
    if len(music) == 2 and not settings.stereo:
        tables = []
        for side in range(2):
            own, rows = slice(side, side + 1), alarms[alarms.channel == side].replace(channel=0)
            rows = fill(original[own], music[own], rows, form, settings, floor, listed=listed)
            tables.append(rows.replace(channel=side))
        return Alarms.join(tables)
    longest = np.where((listed is not None) & ~np.isin(alarms.kind, LOST), LONGEST_LISTED, MOST_UNKNOWNS)
    solvable = alarms.stop - alarms.start <= longest
    if not solvable.any() or not settings.steps:
        return alarms
    spans = Alarms.join([alarms[solvable]])
    batch = np.cumsum(spans.stop - spans.start) // _BATCH
    refined = [
        _refine(original, music, spans[batch == number], form, settings, floor, listed=listed)
        for number in np.unique(batch)
    ]
    return Alarms.join([*refined, alarms[~solvable]])


def _refine(
    original: Floats,
    music: Floats,
    spans: Alarms,
    form: AudioFormat,
    settings: RepairSettings,
    floor: float,
    *,
    listed: Round | None,
) -> Alarms:
    whole = Fill.of(original, music, spans, model_order(form, settings), floor)
    lost = spans[np.isin(spans.kind, LOST)]
    polished = _POLISHED * form.rate * ((spans.stop.max() - spans.start[0]) / form.rate + 1)
    first, last = listed or (True, True)
    for step in range(settings.steps):
        task = whole if listed or not step else whole.loudest(music, polished)
        where, lengths = task.samples(), task.spans.stop - task.spans.start
        seen = task.describe(music, first=first and not step, listed=listed is not None)
        expected = prior.prior_from(
            prior.outputs(fitted("prior", NAMES), seen.inputs), original[where] - music[where], seen
        )
        unknown = np.repeat(task.rows().overlapping(lost) >= 0, lengths)
        expected.weights[unknown] = expected.across[unknown] = 0.0
        holes = np.interp(lengths * 1000 / form.rate, _HOLE_MS, (0.0, 1.0)) * last
        draws = _white_noise(task) if holes.any() and step == settings.steps - 1 else np.zeros(0)
        most = MOST_UNKNOWNS if listed else _AT_ONCE
        improve(original, music, task.precisions, task.spans, task.groups, expected, most, draws)
    _restore_treble(task.spans, music, draws, holes, form)
    where = whole.samples()
    return _trimmed(whole, spans, original[where] - music[where])


def _trimmed(task: Fill, spans: Alarms, damage: Floats) -> Alarms:
    """`spans` less the ends at which `damage` is smaller than what the music leaves unpredictable anyway."""
    centre = task.precisions[:, :, :, task.precisions.shape[3] // 2]
    noise = np.sqrt(np.linalg.inv(centre)[task.spans.model, spans.channel, spans.channel])
    counts, frames = (
        np.abs(damage) > _NEGLIGIBLE * np.repeat(noise, spans.stop - spans.start),
        spans.samples()[1],
    )
    start = np.minimum.reduceat(np.where(counts, frames, frames.max() + 1), task.spans.offset[:-1])
    stop = np.maximum.reduceat(np.where(counts, frames + 1, 0), task.spans.offset[:-1])
    return spans.replace(start=start, stop=stop)[start < stop]


def _white_noise(task: Fill) -> Floats:
    """For each sample. A span's does not depend on what other spans there are."""
    lengths = task.spans.stop - task.spans.start
    return _NOISE[ranges(lengths * (1 + task.spans.channel), lengths * (2 + task.spans.channel))]


def _restore_treble(spans: Damage, music: Floats, draws: Floats, holes: Floats, form: AudioFormat) -> None:
    """Add to each long span its share, `holes`, of the treble in a draw from what its repair left uncertain.

    The most probable fill holds only what can be predicted, so hiss and cymbals would drop out of it.
    Where the damage left the treble intact, as a dull pop does, nothing is uncertain and nothing is added.
    """
    bass = np.hanning(2 * (form.rate // (2 * _TREBLE_HZ)) + 3)
    for row in np.flatnonzero(holes):
        own = draws[spans.offset[row] : spans.offset[row + 1]]
        treble = own - np.convolve(own, bass / bass.sum(), "same")
        ends = np.minimum(np.arange(len(own)), np.arange(len(own))[::-1]) / len(bass)
        music[spans.channel[row], spans.start[row] : spans.stop[row]] += holes[row] * treble * ends.clip(0, 1)


def _groups(start: Ints, stop: Ints) -> Ints:
    """Where each group of spans begins, and then their count."""
    firsts: list[int] = []
    size = reached = 0
    for row, (first, last) in enumerate(zip(start.tolist(), stop.tolist(), strict=True)):
        most = MOST_UNKNOWNS if first < reached else _GROUP_UNKNOWNS
        if not firsts or first > reached + _GROUP_GAP or size + last - first > most:
            firsts.append(row)
            size = 0
        size, reached = size + last - first, max(reached, last)
    return np.array([*firsts, len(start)])
