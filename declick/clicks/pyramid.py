"""Takes the damage off in layers: sharp clicks at the full rate, then duller pops at ever lower rates.

At a third of the rate a pop is a third as long, and the models reach three times as far.
"""

from declick.alarms import Alarms
from declick.clicks.edges import GUARD
from declick.clicks.passes import Judge, Layer, Level, search
from declick.models import rates
from declick.models.rates import STEP
from declick.settings import Settings

_LOWEST_RATE = 1500
_LEAST_FRAMES = 2 * GUARD + 64


def search_pyramid(
    level: Level, settings: Settings, judge: Judge, known: Alarms, *, detect: bool = True
) -> list[Layer]:
    """A layer for each rate, from `level` down. Each is found in the audio that the one before has left."""
    layers = [search(level, settings, judge, known, detect=detect)]
    # A sharp click's tail shows only at the lower rates, as a dull pop does.
    descend = settings.judge.coarse_looks or (settings.mend.tails and settings.mode != "live")
    while descend and level.rate >= STEP * _LOWEST_RATE and level.audio.shape[1] >= STEP * _LEAST_FRAMES:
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
        layers.append(search(level, settings, judge, Alarms()))
    return layers
