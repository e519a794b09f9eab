"""What goes into each network and comes out of it on one seeded disc. The weights carry these pins.

A feature's formula can change while its name stays, and the weights would then be fed what they were not
fitted on. A test holds the code to the pins.
"""

import argparse
import json
from collections import defaultdict
from unittest import mock

import numpy as np

from benchmarks import grooves, spiky, synthetic
from benchmarks.whole import restore_whole
from declick.clicks.features import events, span_names
from declick.damage.wear import Wear
from declick.models.network import WEIGHTS, Fitted, fitted, read, save
from declick.repair import inputs
from declick.settings import Settings

INPUTS = {"judge": span_names.NAMES, "decision": events.NAMES, "prior": inputs.NAMES, "bass": inputs.NAMES}


def _disc() -> np.ndarray:
    """Crackle and dust, and a few scratches that ring."""
    music = synthetic.music("band", 4)
    time = np.arange(4000)[:, None] / grooves.RATE
    audio = music + sum(grooves.under(music, spiky.groove(kind, 4, 0), -20) for kind in ("crackle", "dust"))
    for start in range(9000, len(audio) - len(time), 30_000):
        audio[start : start + len(time)] += 0.2 * np.exp(-30 * time) * np.cos(2 * np.pi * 60 * time)
        audio[start : start + 60] += np.random.default_rng(start).normal(0, 0.3, (60, 1))
    return grooves.FORM.quantise(audio)


def measured() -> dict[str, dict[str, list[float]]]:
    """Return for each network the mean and the standard deviation of every input and output, by its name."""
    seen = defaultdict(list)
    dense = Fitted.dense

    def watched(network: Fitted, layer: str, values: np.ndarray, width: int, **options: bool) -> np.ndarray:
        sums = dense(network, layer, values, width, **options)
        seen[network, layer].append(np.array(sums if layer == "out" else values, float))
        return sums

    # The trial for wear asks the judge too, about spans that depend on settings which no fit uses.
    with (
        mock.patch.object(Fitted, "dense", watched),
        mock.patch.object(Wear, "restore", lambda _, work: work),
    ):
        restore_whole(_disc(), grooves.FORM, Settings())
    figures = {}
    for name, names in INPUTS.items():
        table = np.hstack([np.vstack(seen[fitted(name, names), layer]) for layer in ("in", "out")])
        outputs = (f"output {number}" for number in range(table.shape[1] - len(names)))
        figures[name] = {
            label: [round(column.mean(), 3), round(column.std(), 3)]
            for label, column in zip((*names, *outputs), table.T, strict=True)
        }
    return figures


def pinned(name: str) -> dict[str, list[float]]:
    """Return the pins that the shipped network `name` carries."""
    with np.load(WEIGHTS / f"{name}.npz") as stored:
        return json.loads(str(stored["origin"]))["pins"]


def main() -> None:
    """Add the pins to each network's origin."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name, pins in measured().items():
        path = WEIGHTS / f"{name}.npz"
        with np.load(path) as stored:
            origin = json.loads(str(stored["origin"])) | {"pins": pins}
        save(read(path, INPUTS[name]), path, INPUTS[name], json.dumps(origin))


if __name__ == "__main__":
    main()
