"""The high-order repair: estimates the damage in known spans and subtracts it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from declick.alarms import LOST, Alarms, Stage, ranges
from declick.models.floor import Floor
from declick.models.network import Fitted, fitted
from declick.models.precision import HOP_ORDERS, precisions
from declick.repair import prior
from declick.repair.inputs import NAMES
from declick.repair.prior import Damage, Described
from declick.repair.solve import improve
from declick.runtime.arrays import Floats, Ints, Ints1
from declick.runtime.compiled import kernel
from declick.settings.repair import RepairSettings
from declick.signal.fades import ramps

MOST_UNKNOWNS = 1400  # samples solved at once: the cost grows with the cube
LONGEST_LISTED = 3 * MOST_UNKNOWNS  # of a listed click, which has no estimate to fall back on
FILTER_MARGIN = 16  # frames that a fill needs beyond its model's reach
_ORDER_STEP = 32
_HIGHEST_ORDER = 512
_AT_ONCE = 256  # samples solved at once where the judge has made a first guess
_GROUP_UNKNOWNS = 400  # a group takes in more neighbours only up to this size
_BATCH = 8_000  # samples refined together; the prior's network needs a kilobyte for each
_GROUP_GAP = 16  # spans nearer than this are solved together; farther ones take turns
_HOLE_MS = (3.5, 7.0)  # missing treble begins to be heard as a hole at the first length, fully at the second
_TREBLE_HZ = 2000
_NOISE = np.random.default_rng(0).standard_normal(3 * LONGEST_LISTED)


class Solver(NamedTuple):
    """How spans are filled."""

    network: Fitted  # that gives the prior
    order: int  # of the music's models
    steps: int
    stereo: bool
    treble_rate: float = 0.0  # the sample rate, where a long fill is to be given its treble
    depth: int = 0  # in the pyramid


def model_order(rate: float, reach_ms: float) -> int:
    """Return the order of a model that reaches about so far."""
    return min(max(round(reach_ms * rate / 1000 / _ORDER_STEP), 1) * _ORDER_STEP, _HIGHEST_ORDER)


def whole_band(rate: float, settings: RepairSettings) -> Solver:
    """Return the solver for a repair that must keep to its spans, and so cannot have its bass done apart."""
    order = model_order(rate, settings.order_ms)
    return Solver(fitted("prior", NAMES), order, settings.steps, settings.stereo, rate)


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
    def of(
        cls, original: Floats, guess: Floats, alarms: Alarms, order: int, floor: Floor, depth: int = 0
    ) -> "Fill":
        """Models of `order` are fitted to `guess`, the audio as repaired so far."""
        alarms = Alarms.join([alarms])
        start, stop = alarms.start, alarms.stop
        groups = _groups(start, stop)
        middles = (start[groups[:-1]] + np.maximum.reduceat(stop, groups[:-1])) // 2
        blocks, model = np.unique(middles // (HOP_ORDERS * order), return_inverse=True)
        spans = Damage(
            alarms.channel,
            start,
            stop,
            np.repeat(model, np.diff(groups)),
            alarms.replace(channel=1 - alarms.channel).overlapping(alarms),
            np.c_[
                np.minimum(alarms.log_odds, 8) / 4,
                np.log1p(alarms.strength) / 3,
                alarms.stage == Stage.COARSE_LOOK,
                np.full(len(alarms), depth),
            ],
            np.append(0, np.cumsum(stop - start)),
        )
        return cls(original, precisions(guess, blocks, order, floor), spans, groups)

    def describe(self, music: Floats, *, first: bool, listed: bool) -> Described:
        """Return the prior's inputs. The `first` guess at `listed` spans is only a bridge."""
        count = self.spans.offset[-1]
        seen = Described(np.empty((count, len(NAMES)), np.float32), np.empty(count), np.empty((count, 2)))
        prior.describe(self.original, music, self.precisions, self.spans, first, first and listed, seen)
        return seen

    def samples(self) -> tuple[Ints, Ints]:
        return Alarms.of(self.spans.channel, self.spans.start, self.spans.stop).samples()


def fill(
    original: Floats, music: Floats, alarms: Alarms, solver: Solver, floor: Floor, listed: Round | None = None
) -> None:
    """Improve the guess at `alarms` in `music`, one or two channels by frames, in place.

    The alarms may not overlap, nor lie within the model's order and `FILTER_MARGIN` frames of an end. An
    unsolvably long span keeps its guess.
    """
    if len(music) == 2 and not solver.stereo:
        for side in range(2):
            own = slice(side, side + 1)
            rows = alarms[alarms.channel == side].in_any_channel()
            fill(original[own], music[own], rows, solver, floor.only(own), listed)
        return
    longest = np.where((listed is not None) & ~np.isin(alarms.kind, LOST), LONGEST_LISTED, MOST_UNKNOWNS)
    spans = Alarms.join([alarms[alarms.stop - alarms.start <= longest]])
    batch = np.cumsum(spans.stop - spans.start) // _BATCH
    for number in np.unique(batch) if solver.steps else ():
        _refine(original, music, spans[batch == number], solver, floor, listed)


def _refine(
    original: Floats, music: Floats, spans: Alarms, solver: Solver, floor: Floor, listed: Round | None
) -> None:
    task = Fill.of(original, music, spans, solver.order, floor, solver.depth)
    where = task.samples()
    lengths = spans.stop - spans.start
    unknown = np.repeat(spans.overlapping(spans.of_kind(*LOST)) >= 0, lengths)
    holes = np.interp(lengths, np.multiply(_HOLE_MS, solver.treble_rate / 1000), (0.0, 1.0))
    first, last = listed or (True, True)
    holes *= last and solver.treble_rate > 0
    for step in range(solver.steps):
        seen = task.describe(music, first=first and not step, listed=listed is not None)
        outputs = prior.outputs(solver.network, seen.inputs)
        expected = prior.prior_from(outputs, original[where] - music[where], seen)
        expected.weights[unknown] = expected.across[unknown] = 0.0
        draws = _white_noise(task) if holes.any() and step == solver.steps - 1 else np.zeros(0)
        most = MOST_UNKNOWNS if listed else _AT_ONCE
        improve(original, music, task.precisions, task.spans, task.groups, expected, most, draws)
    _restore_treble(task.spans, music, draws, holes, solver.treble_rate)


def _white_noise(task: Fill) -> Floats:
    """Return seeded noise for each sample. A span's does not depend on what other spans there are."""
    lengths = task.spans.stop - task.spans.start
    return _NOISE[ranges(lengths * (1 + task.spans.channel), lengths * (2 + task.spans.channel))]


def _restore_treble(spans: Damage, music: Floats, draws: Floats, holes: Floats, rate: float) -> None:
    """Add to each long span its share, `holes`, of the treble in a draw from what its repair left uncertain.

    The most probable fill holds only what can be predicted, so hiss and cymbals would drop out of it.
    Where the damage left the treble intact, as a dull pop does, nothing is uncertain and nothing is added.
    """
    bass = np.hanning(2 * int(rate / (2 * _TREBLE_HZ)) + 3)
    for row in np.flatnonzero(holes):
        own = draws[spans.offset[row] : spans.offset[row + 1]]
        treble = own - np.convolve(own, bass / bass.sum(), "same")
        gains = holes[row] * ramps(len(own), len(bass))
        music[spans.channel[row], spans.start[row] : spans.stop[row]] += gains * treble


@kernel
def _groups(start: Ints1, stop: Ints1) -> Ints:
    """Return where each group of spans begins, and then their count."""
    firsts = np.empty(len(start) + 1, np.int64)
    count = size = reached = 0
    for row in range(len(start)):
        length = stop[row] - start[row]
        most = MOST_UNKNOWNS if start[row] < reached else _GROUP_UNKNOWNS
        if not count or start[row] > reached + _GROUP_GAP or size + length > most:
            firsts[count] = row
            count += 1
            size = 0
        size += length
        reached = max(reached, stop[row])
    firsts[count] = len(start)
    return firsts[: count + 1]
