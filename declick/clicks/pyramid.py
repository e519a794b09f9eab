"""Takes the damage off in layers: sharp clicks at the full rate, then duller pops at ever lower rates.

At a third of the rate a pop is a third as long, and the models reach three times as far.
"""

from collections.abc import Callable

from declick.alarms import Alarms
from declick.clicks.edges import GUARD
from declick.clicks.passes import Layer, Level
from declick.models import rates
from declick.models.rates import STEP

_LOWEST_RATE = 1500
_LEAST_FRAMES = 2 * GUARD + 64


def pyramid(level: Level, search: Callable[[Level], Layer]) -> list[Layer]:
    """Return what `search` finds at each rate from `level` down, in what the rate before has left."""
    layers = [search(level)]
    while level.rate >= STEP * _LOWEST_RATE and level.audio.shape[1] >= STEP * _LEAST_FRAMES:
        finer = Alarms.chain([level.finer, layers[-1].spans[layers[-1].likely]])
        level = Level(
            rates.decimate(layers[-1].music, STEP),
            level.rate / STEP,
            level.first // STEP,
            level.last // STEP,
            level.floor.decimated(STEP),
            level.since // STEP,
            level.depth + 1,
            finer.replace(start=finer.start // STEP, stop=finer.stop // STEP + 1),
        )
        layers.append(search(level))
    return layers
