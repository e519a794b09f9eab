"""What the decision is fitted on: the events that the search finds on a disc, with the truth about each."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from declick.alarms import Alarms, Kind, runs_of
from declick.clicks.examine import examine
from declick.damage.thumps.ring import fit_rings
from declick.settings import Settings
from declick.settings.presets import load_preset
from training.chance import pick
from training.damage import Disc
from training.music import SECONDS
from training.truth import Truth

_WAYS = {  # of running the search, and their chances
    "default": (85, Settings()),
    "one rate": (2, Settings().updated({"judge.coarse_looks": False, "mend.tails": False})),
    "one pass": (2, Settings().updated({"judge.second_look": False})),
    "forward": (4, Settings().updated({"detector.direction": "forward"})),
    "live": (7, load_preset("live")),
}
TRUTH = np.dtype(
    [
        ("time", float),
        ("damage", bool),
        ("thump", bool),  # the tone arm rings after it
        ("step", bool),  # it is the join where samples were lost
        ("change", float),  # in the error by its repair, against the energy of a second of the disc's clicks
        ("pop", int),  # on a well-kept disc, the number of the pop that it lies on, or -1
    ]
)
_CUT_AT_ATTACK, _LEAST_MS = 0.2, 100  # the chance that a clean disc ends so, and what is left of it at least
_POP_GAP_MS = 10  # nearer damage is one pop


@dataclass(frozen=True)
class Case:
    """One disc's events, in order of time."""

    table: np.ndarray  # the decision's inputs
    truths: np.ndarray  # a `TRUTH` for each
    seconds: float
    live: bool
    condition: str

    def only(self, which: np.ndarray | slice) -> "Case":
        return replace(self, table=self.table[which], truths=self.truths[which])

    def with_pops(self, pops: np.ndarray) -> "Case":
        """Return the case of the same disc with only these of its lone `pops`."""
        return self.only(np.isin(self.truths["pop"], (-1, *pops)))

    @property
    def pops(self) -> np.ndarray:
        return np.setdiff1d(self.truths["pop"], -1)


def cases(made: Disc, rng: Generator) -> list[Case]:
    """Return a disc's case, unless it has no event."""
    chances, ways = zip(*_WAYS.values(), strict=True)
    settings = pick(rng, ways, chances)
    live = settings.mode == "live"
    if made.condition == "clean" and rng.random() < _CUT_AT_ATTACK:
        made = _cut_at_attack(made, rng)
    truth = Truth.of(made, SECONDS, rng, at_own_rate=live)
    chunk = truth.chunk
    found = examine(truth.transfer, truth.chunk, settings)
    if not (events := found.events):
        return []
    seconds = chunk.recorded.shape[1] / chunk.form.rate
    truths = np.zeros(len(events.spans), TRUTH)
    scratches = truth.rows.of_kind(Kind.THUMP)
    pops = runs_of(truth.clicks.any(axis=0) & (made.condition == "well kept"))

    truths["time"] = (events.spans.start - chunk.first).clip(0) / chunk.form.rate
    truths["damage"], change = truth.of_events(events)
    truths["thump"] = truth.reached(events.spans, scratches[_rings_help(truth, scratches)])
    truths["step"] = truth.joins(events)
    truths["change"] = change * seconds / (np.sum(truth.clicks**2) + 1e-30)
    truths["pop"] = events.spans.in_any_channel().overlapping(pops.merged(chunk.form.frames(_POP_GAP_MS)))
    return [Case(found.table.astype(np.float16), truths, seconds, live, made.condition)]


def _cut_at_attack(made: Disc, rng: Generator) -> Disc:
    """Return the disc ending just after a note's start, which then looks like a click on the last samples."""
    least = made.form.frames(_LEAST_MS)
    bends = np.abs(np.diff(made.audio[0], 2))
    if len(bends) < 2 * least:
        return made
    peak = least + bends[least:].argmax()
    onset = peak - least // 20 + np.argmax(bends[peak - least // 20 : peak + 1] >= bends[peak] / 3)
    kept = np.s_[:, : onset + rng.integers(2, 40)]
    return replace(made, audio=made.audio[kept], clicks=made.clicks[kept], thumps=made.thumps[kept])


def _rings_help(truth: Truth, bursts: Alarms) -> np.ndarray:
    """Return whether the ring fitted to each burst is more thump than music. One on a drum may not be."""
    scratches = bursts.in_any_channel().merged()
    form = truth.chunk.form
    helped = []
    rings = fit_rings(truth.chunk.audio, [(row.start, row.stop) for row in scratches], form)
    for start, ring in zip(scratches.start, rings, strict=True):
        true = (truth.thumps + truth.clicks)[:, start : start + max(form.frames(ring.duration_ms), 1)]
        estimate = ring.drawn(true.shape[1], form)
        helped.append(np.sum(estimate * (2 * true - estimate)) > 0)
    return truth.reached(bursts, scratches[np.array(helped, bool)])
