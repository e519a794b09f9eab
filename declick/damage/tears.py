"""One wall of a mono groove is torn, and the other is sound. It is mended as a gouge is."""

import numpy as np

from declick.alarms import LONGEST_SPAN_MS, Action, Alarms, Kind
from declick.audio_format import AudioFormat
from declick.clicks.bursts import find_bursts
from declick.damage.gouges import Gouges
from declick.damage.kind import Damage, Work
from declick.damage.wall import shared_gains
from declick.runtime.arrays import Floats
from declick.settings import Method, Settings
from declick.signal.envelope import CELL_MS

_STRIDE = 97  # frames between those that tell whether the walls are at all alike
_AGREEMENT = 0.25  # of their signs
_LOUDER = 8.0  # times the power that the other wall's treble has
_TAIL_MS = 25  # for which the playback chain may draw a tear out
_SETTLED = 0.03  # of the largest difference between the walls


class Tears(Damage):
    name = "a torn wall of a mono record"
    kinds = (Kind.GOUGE,)
    methods = (Method.JUDGED,)
    switch = "mend.tears"

    def is_on(self, settings: Settings) -> bool:
        return super().is_on(settings) and settings.repair.stereo

    def find(self, work: Work) -> Alarms:
        return find_tears(work.audio, work.form) if len(work.audio) == 2 else Alarms()

    def mend(self, work: Work, rows: Alarms) -> Work:
        return Gouges().mend(work, rows)

    def claim(self, work: Work, listed: Alarms) -> tuple[Alarms, Alarms]:
        return Alarms(), listed


def find_tears(pair: Floats, form: AudioFormat) -> Alarms:
    """Return the tears in two channels by frames, as rows of a length that a log can hold.

    Only noise that stops at once counts, as a drum may be on one side too.
    """
    left, right = pair[:, ::_STRIDE]
    if not pair.shape[1] or abs(np.mean(np.sign(left * right))) < _AGREEMENT:
        return Alarms()
    ratio = np.median(left[right != 0] / right[right != 0])
    cell = form.frames(CELL_MS)
    tail = form.frames(_TAIL_MS)
    bursts = find_bursts(pair[:1] - ratio * pair[1:], form, LONGEST_SPAN_MS)
    tables = []
    bursts = bursts.replace(start=bursts.start - cell)[bursts.confidence == 1].clipped(0, pair.shape[1])
    for number, burst in enumerate(bursts):
        walls = pair[:, burst.start : burst.stop + tail] * [[1], [ratio]]
        powers = np.sum(np.diff(walls[:, : burst.stop - burst.start]) ** 2, axis=1)
        row = bursts[number : number + 1].replace(channel=powers.argmax())
        if (
            powers.max() > _LOUDER * powers.min()
            and shared_gains(pair, row.replace(stop=burst.stop + tail), form.rate)[0]
        ):
            apart = np.abs(walls[0] - walls[1])
            stop = max(burst.start + np.flatnonzero(apart > _SETTLED * apart.max())[-1], burst.stop) + cell
            starts = np.arange(burst.start, stop, form.frames(LONGEST_SPAN_MS))
            tables.append(
                row[np.zeros(len(starts), np.int64)].replace(start=starts, stop=np.r_[starts[1:], stop])
            )
    return Alarms.join(tables).clipped(0, pair.shape[1]).replace(kind=Kind.GOUGE, action=Action.REPAIRED)
