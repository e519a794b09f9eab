"""The discs that all fits share. They are kept on disk, so that a new feature needs no new simulation."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from training.chance import log_uniform, pick
from training.damage import CONDITIONS, Disc, disc
from training.music import SECONDS, Music, Source, all_sources

_HELD_OUT = 8  # one disc in so many has music that no other has
_KEPT = 7000  # discs stay on disk. Only the decision has more, and reads each once
FIRST_LONG = 12_000  # From this number on, the discs are long and quiet: the decision needs much plain music.
_LONG_CONDITIONS = {"clean": 62, "well kept": 38}
_SCALE = 1024  # lifts faint damage into the range of half precision


def is_held_out(number: int) -> bool:
    return number % _HELD_OUT == 0


@dataclass(frozen=True)
class Discs:
    """Disc `number` depends on nothing but the music, the noise in `grooves`, the seed and its number."""

    folder: Path
    grooves: Path
    seed: int
    listing: Callable[[], list[Source]] = all_sources

    @cached_property
    def music(self) -> Music:
        return Music(self.folder, self.seed, self.listing)

    def __getitem__(self, number: int) -> Disc:
        if number >= _KEPT:
            return self._made(number)
        path = self.folder / "discs" / f"{number}.pickle"
        if not path.exists():
            made = self._made(number)
            clicks, thumps = ((_SCALE * each).astype(np.float16) for each in (made.clicks, made.thumps))
            made = replace(made, audio=made.audio.astype(np.float32), clicks=clicks, thumps=thumps)
            path.parent.mkdir(exist_ok=True)
            path.with_suffix(".part").write_bytes(pickle.dumps(made))
            path.with_suffix(".part").rename(path)
        kept = pickle.loads(path.read_bytes())
        clicks, thumps = (each.astype(np.float32) / _SCALE for each in (kept.clicks, kept.thumps))
        return replace(kept, audio=kept.audio.astype(float), clicks=clicks, thumps=thumps)

    def _made(self, number: int) -> Disc:
        rng = np.random.default_rng([self.seed, number])
        excerpt = rng.choice(np.flatnonzero(self.music.held_out == is_held_out(number)))
        if number >= FIRST_LONG:
            condition = pick(rng, list(_LONG_CONDITIONS), list(_LONG_CONDITIONS.values()))
            return disc(self.music, self.grooves, excerpt, SECONDS, condition, rng)
        condition = pick(rng, list(CONDITIONS), list(CONDITIONS.values()))
        lengths = log_uniform(rng, 0.3, 2), rng.uniform(2, 4), rng.uniform(4, SECONDS)
        # Grit is slow, and holds plenty. That a pop is alone shows only in a long passage.
        seconds = pick(rng, lengths, {"gritty": (2, 5, 0), "well kept": (1, 3, 5)}.get(condition, (2, 5, 1)))
        return disc(self.music, self.grooves, excerpt, seconds, condition, rng)
