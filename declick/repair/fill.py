"""Estimates the damage in known spans and subtracts it, in steps that each start from the last one's result.

The first guess takes each channel alone and each click for white noise, with low-order models that are fitted
between the spans. Each step then fits high-order models of both channels to the audio as repaired so far.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.models import burg
from declick.models.network import Layers, fitted
from declick.models.precision import precisions
from declick.repair import prior
from declick.repair.bridge import bridged
from declick.repair.inputs import NAMES, Described, describe, usual_click
from declick.repair.solve import back_substitute, improve, normal_equations, subtract
from declick.repair.tracks import MOST_UNKNOWNS, Tracks, tracks_of, turn_twins
from declick.runtime.arrays import Floats, Ints
from declick.settings.repair import RepairSettings

ROOM = 40  # frames that a span needs to the audio's ends, beyond the model's order
_BATCH = 60_000  # samples refined together; the prior's network needs a kilobyte for each
_ORDER_STEP, _HIGHEST_ORDER = 32, 512
_LOW_ORDER_MS = 1.5  # of the one step that is taken when none is asked for
_WINDOW_ORDERS = 16  # a model's window, in multiples of its order
_HOLE_MS = (3.5, 7.0)  # missing treble begins to be heard as a hole at the first length, fully at the second
_TREBLE_HZ, _BESIDE = 2000, 256  # and the frames in which its level is measured
_LOOSE = 0.5  # of the squared height of a span above the line between its ends
_NEGLIGIBLE = 0.5  # standard deviations of a single sample's interpolation error


@dataclass(frozen=True)
class Fill:
    """One step: the `spans` of one or two channels, and the music's models. It changes `music` in place."""

    original: Floats
    music: Floats
    loose: Floats  # the repair under a white prior
    usual: Floats  # the inputs that tell of all the spans' clicks
    spans: Alarms
    tracks: Tracks
    precisions: Floats
    rate: int
    first: bool

    @classmethod
    def of(
        cls, original: Floats, music: Floats, spans: Alarms, rate: int, floor: float, order: int
    ) -> "Fill":
        tracks, models = _high_order(music, spans, floor, order)
        loose, where = music.copy(), spans.samples()
        _solve(original, loose, spans, tracks, models, _white_prior(original, spans, floor))
        usual = usual_click(original[where] - loose[where], tracks.offset)
        return cls(original, music, loose, usual, spans, tracks, models, rate, True)

    def next_step(self, floor: float) -> "Fill":
        _, models = _high_order(self.music, self.spans, floor, self.precisions.shape[3] // 2)
        return replace(self, precisions=models, first=False)

    def describe(self) -> Described:
        turn_twins(self.tracks, self.original, self.music)
        return describe(
            self.original,
            self.music,
            self.loose,
            self.precisions,
            self.tracks,
            self.rate,
            self.usual,
            first=self.first,
        )

    def improve(self, layers: Layers) -> prior.Prior:
        described = self.describe()
        expected = prior.prior_from(
            prior.network(layers, described.table, described.track)[described.sample], described.scale
        )
        _solve(self.original, self.music, self.spans, self.tracks, self.precisions, expected)
        return expected


def first_guess(original: Floats, spans: Alarms, floor: float) -> Floats:
    """One or two channels by frames, with `spans` roughly repaired."""
    music, damaged = bridged(original, spans, MOST_UNKNOWNS), spans.mask(*original.shape)
    spans = spans[spans.stop - spans.start <= MOST_UNKNOWNS]
    for side in np.unique(spans.channel).tolist():
        own, rows = slice(side, side + 1), spans[spans.channel == side].replace(channel=0)
        tracks, centres = _modelled(rows, 1, burg.WINDOW)
        lacking = np.bincount(tracks.model, rows.stop - rows.start).astype(np.int64)
        models = burg.models_between(music[side], damaged[side], centres, lacking, floor).precisions
        _solve(original[own], music[own], rows, tracks, models, _white_prior(original[own], rows, floor))
    return music


def _white_prior(original: Floats, spans: Alarms, floor: float) -> prior.Prior:
    where, lengths = spans.samples(), spans.stop - spans.start
    heights = np.abs(original[where] - bridged(original, spans, MOST_UNKNOWNS)[where])
    variance = _LOOSE * np.maximum.reduceat(heights, np.cumsum(lengths) - lengths) ** 2 + floor
    return prior.white(np.repeat(variance, lengths))


def _solve(
    original: Floats, music: Floats, spans: Alarms, tracks: Tracks, models: Floats, expected: prior.Prior
) -> None:
    # A bit error or a NaN says nothing of the music under it.
    lost = np.isin(spans.kind, (Kind.INVALID, Kind.SPIKE))
    expected.weights[np.repeat(lost, spans.stop - spans.start)] = 0.0
    improve(original, music, models, tracks, expected)


def _high_order(music: Floats, spans: Alarms, floor: float, order: int) -> tuple[Tracks, Floats]:
    window = _WINDOW_ORDERS * order
    tracks, centres = _modelled(spans, len(music), window // 2)
    return tracks, precisions(music, centres, window, order, floor)


def _modelled(spans: Alarms, channels: int, hop: int) -> tuple[Tracks, Ints]:
    """The tracks, with a model for each `hop` in which a group lies, and the middles of those hops."""
    tracks = tracks_of(spans, channels)
    firsts = tracks.groups[:-1]
    middles = (tracks.start[firsts] + np.maximum.reduceat(tracks.stop, firsts)) // 2
    blocks, model = np.unique(middles // hop, return_inverse=True)
    return tracks._replace(model=np.repeat(model, np.diff(tracks.groups))), blocks * hop + hop // 2


def model_order(form: AudioFormat, settings: RepairSettings) -> int:
    order_ms = settings.order_ms if settings.steps else min(settings.order_ms, _LOW_ORDER_MS)
    return min(max(round(form.frames(order_ms) / _ORDER_STEP), 1) * _ORDER_STEP, _HIGHEST_ORDER)


def _batches(spans: Alarms) -> Iterator[Alarms]:
    ends = np.cumsum(spans.stop - spans.start)
    number = ends[np.searchsorted(spans.start, spans.start)] // _BATCH  # twins stay together
    return (spans[number == each] for each in np.unique(number))


def fill(
    original: Floats,
    alarms: Alarms,
    form: AudioFormat,
    settings: RepairSettings,
    floor: float,
    layers: Layers | None = None,
) -> tuple[Floats, Alarms]:
    """One or two channels by frames with `alarms` repaired, and those less the ends that needed no repair.

    The alarms may not overlap, nor lie within the model's order and `ROOM` frames of an end. A span that
    is too long to solve is only bridged.
    """
    if len(original) == 2 and not settings.stereo:
        sides = [
            fill(
                original[side : side + 1],
                alarms[alarms.channel == side].replace(channel=0),
                form,
                settings,
                floor,
            )
            for side in range(2)
        ]
        rows = (rows.replace(channel=side) for side, (_, rows) in enumerate(sides))
        return np.concatenate([music for music, _ in sides]), Alarms.join(rows)
    layers, alarms = layers or fitted("prior", NAMES), Alarms.join([alarms])
    music, solvable = first_guess(original, alarms, floor), alarms.stop - alarms.start <= MOST_UNKNOWNS
    repairs = [alarms[~solvable]]
    for batch in _batches(alarms[solvable]):
        task = Fill.of(original, music, batch, form.rate, floor, model_order(form, settings))
        for step in range(max(settings.steps, 1)):
            task = task.next_step(floor) if step else task
            expected = task.improve(layers)
        _restore_treble(task, expected)
        repairs.append(_trimmed(task))
    return music, Alarms.join(repairs)


def _trimmed(task: Fill) -> Alarms:
    """The spans less the ends at which the damage is smaller than what the music leaves unpredictable."""
    spans, tracks, where = task.spans, task.tracks, task.spans.samples()
    centre = task.precisions[:, :, :, task.precisions.shape[3] // 2]
    noise = np.sqrt(np.linalg.inv(centre)[tracks.model, spans.channel, spans.channel])
    counts = np.abs(task.original[where] - task.music[where]) > _NEGLIGIBLE * np.repeat(
        noise, np.diff(tracks.offset)
    )
    start = np.minimum.reduceat(np.where(counts, where[1], task.music.shape[1]), tracks.offset[:-1])
    stop = np.maximum.reduceat(np.where(counts, where[1] + 1, 0), tracks.offset[:-1])
    twin = np.arange(len(spans)) + tracks.twin
    return spans.replace(start=np.minimum(start, start[twin]), stop=np.maximum(stop, stop[twin]))[
        start < stop
    ]


def _restore_treble(task: Fill, expected: prior.Prior) -> None:
    """Add to each long span the treble of one draw from what its repair left uncertain.

    The most probable fill holds only what can be predicted, so hiss and cymbals would drop out of it.
    Where the damage left the treble intact, as a dull pop does, nothing is uncertain and nothing is added.
    """
    tracks = task.tracks
    share = np.interp((tracks.stop - tracks.start) * 1000 / task.rate, _HOLE_MS, (0.0, 1.0))
    bass = np.hanning(2 * (task.rate // (2 * _TREBLE_HZ)) + 3)
    for group in np.flatnonzero(np.maximum.reduceat(share, tracks.groups[:-1])).tolist():
        first, last = tracks.groups[group : group + 2]
        factor, _ = normal_equations(task.original, task.music, task.precisions, tracks, group, expected)
        draw = np.random.default_rng(len(factor)).standard_normal(len(factor))
        back_substitute(factor, draw)
        for row, own in enumerate(
            np.split(draw, tracks.offset[first + 1 : last] - tracks.offset[first]), first
        ):
            if share[row]:
                ends = np.minimum(np.arange(len(own)), np.arange(len(own))[::-1]) / len(bass)
                own[:] = ends.clip(0, 1) * (own - np.convolve(own, bass / bass.sum(), "same"))
            own *= share[row] and share[row] * _lacking(task, row, own)
        subtract(task.music, tracks, group, draw)


def _lacking(task: Fill, row: int, treble: Floats) -> float:
    """The gain, 1 at most, with which `treble` would make a track as bright as the duller of its sides."""
    start, stop = task.tracks.start[row], task.tracks.stop[row]
    parts = slice(max(start - _BESIDE, 0), start), slice(stop, stop + _BESIDE), slice(start, stop)
    before, after, inside = (
        np.var(np.diff(task.tracks.direction[row] @ task.music[:, part], 2)) for part in parts
    )
    return float(np.clip((min(before, after) - inside) / (np.var(np.diff(treble, 2)) + 1e-30), 0, 1) ** 0.5)
