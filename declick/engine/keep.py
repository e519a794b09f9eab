"""Carries the repairs of an earlier result over, and computes only the rows that are new or changed.

Audio is channels by frames.
"""

import numpy as np

from declick.alarms import Action, Alarms, Stage
from declick.audio_format import AudioFormat
from declick.damage.table import consistent, is_smooth
from declick.engine.pipeline import repair_chunk
from declick.runtime.arrays import Bools, Floats, Ints
from declick.settings import Settings
from declick.signal.pairs import Result

_SLACK = 1, 16  # frames, and a part of its length, by which a repair may have stopped short of its row's end


def revise_chunk(
    audio: Floats,
    restored: Floats,
    rows: Alarms,
    earlier: Alarms | None,
    form: AudioFormat,
    settings: Settings,
) -> Result:
    """Return `restored`, revised by the edited `rows`. It changes only within the rows that were edited.

    It was made of `audio` by the `earlier` rows. Without those, its samples tell of them.
    """
    rows = consistent(rows.clipped(0, audio.shape[1]))
    if earlier is not None and _is_unedited(audio, restored, rows, earlier):
        return restored, rows
    audio = np.ascontiguousarray(audio)
    changed = restored != audio
    wanted = rows.repaired
    gone = Alarms.join(
        [rows[rows.action == Action.REJECTED], Alarms() if earlier is None else earlier.repaired]
    )
    gone = gone.clipped(0, audio.shape[1])
    gone = gone[~_among(gone, wanted)]
    waves = gone[is_smooth(gone, form)]
    gone = gone[~is_smooth(gone, form)]
    same = (
        _fills(wanted, changed, is_smooth(wanted, form))
        if earlier is None
        else _among(wanted, earlier.repaired.clipped(0, audio.shape[1]))
    )
    # A repair that is part of a larger change would leave a step if it were kept alone.
    unexplained = np.pad(changed & ~Alarms.join([wanted[same], gone]).mask(*audio.shape), ((0, 0), (1, 1)))
    # One that is repaired again for the sake of a wave that is gone stays as it was outside that.
    astride = wanted[same & (wanted.overlapping(waves) >= 0)]
    untouched = astride.mask(*audio.shape) & ~Alarms.chain([waves, gone, wanted[~same]]).mask(*audio.shape)
    same &= ~(unexplained[wanted.channel, wanted.start] | unexplained[wanted.channel, wanted.stop + 1])

    kept = wanted[same]
    is_kept = kept.mask(*audio.shape)
    base = np.where(is_kept, restored, audio)
    for row in gone[gone.overlapping(kept[is_smooth(kept, form)]) >= 0]:
        ends = np.array([max(row.start - 1, 0), min(row.stop, audio.shape[1] - 1)])
        under = np.interp(
            np.arange(row.start, row.stop), ends, audio[row.channel, ends] - base[row.channel, ends]
        )
        span = row.channel, slice(row.start, row.stop)
        base[span] = np.where(is_kept[span], form.quantise(audio[span] - under), audio[span])
    revised, computed = repair_chunk(base, wanted[~same], form, settings)
    return np.where(untouched, restored, revised), Alarms.join(
        [kept, computed, rows[rows.action != Action.REPAIRED]]
    )


def _is_unedited(audio: Floats, restored: Floats, rows: Alarms, earlier: Alarms) -> bool:
    """Return whether `rows` list the same repairs as the `earlier` ones, and those hold every change."""
    ours, theirs = rows.repaired, earlier.repaired.clipped(0, audio.shape[1])
    if len(ours) != len(theirs) or not _among(ours, theirs).all():
        return False
    unlisted = restored != audio
    unlisted[ours.samples()] = False
    return not unlisted.any()


def numbers_among(rows: Alarms, others: Alarms) -> Ints:
    """For each row, the index of one of `others` with the same span and kind, or -1."""
    both = Alarms.chain([others, rows])
    keys = np.c_[both.channel, both.start, both.stop, both.kind]
    key = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    numbers = np.full(len(both), -1)
    numbers[key[: len(others)]] = np.arange(len(others))
    return numbers[key[len(others) :]]


def _among(rows: Alarms, others: Alarms) -> Bools:
    return numbers_among(rows, others) >= 0


def _fills(rows: Alarms, changed: Bools, smooth: Bools) -> Bools:
    """Whether the samples were changed from each row's start to its end."""
    before = np.pad(np.cumsum(changed, axis=1), ((0, 0), (1, 0)))
    lengths = rows.stop - rows.start
    reach = np.minimum(np.where(smooth, lengths // 2, _SLACK[0] + lengths // _SLACK[1]), lengths - 1) + 1
    at_start = before[rows.channel, rows.start + reach] > before[rows.channel, rows.start]
    at_end = before[rows.channel, rows.stop] > before[rows.channel, rows.stop - reach]
    # A new row may also lie within a kept tail, where every sample is changed.
    within = (rows.overlapping(rows[smooth]) >= 0) & (rows.stage == Stage.USER)
    return np.asarray(at_start & (at_end | smooth) & (smooth | ~within))
