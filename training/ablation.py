"""What do the decision's parts earn? Fits it anew without each, so that the others may cover for it.

    python -m training.ablation --grooves DIR [--audio DIR] [--seed N]

It takes the features that the last fit has left, or gathers them. The shipped weights stay as they are.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import corpus, grooves, untouched
from benchmarks.quality import corpus_cell, declicked, groove_cell
from declick.clicks.features.events import COLUMNS, NAMES
from declick.models.network import Fitted
from declick.settings import Settings
from training import cases, decision
from training.discs import Discs
from training.fits import FOLDER, SIZES, Fits

_EVIDENCE = {"the close-up": "closeup", "the level bands": "envelopes", "the beats": "repeats"}
_WITHOUT = {name: (group,) for name, group in _EVIDENCE.items()} | {"all three": tuple(_EVIDENCE.values())}
_SETS = ("worn", "light", "spiky")
# So few clicks hardly support each other, and each must convince by itself.
_SPARSE_SETS, _SPARSE_SEEDS = ("vinyl", "pops", "scratch"), range(4)


def fitted_without(fits: Fits, groups: tuple[str, ...], seed: int) -> Fitted:
    """Return one fit of the decision, which gives no weight to these `groups` of its inputs."""
    used = np.ones(len(NAMES), bool)
    for group in groups:
        used[COLUMNS[group]] = False
    seen, _ = fits.features("decision", cases.cases)
    for number, case in enumerate(seen):
        seen[number] = replace(case, table=case.table * used)
    weights = decision.fit(seen, fits.sizes["decision"][1], seed).weights
    return Fitted(weights | {"in": weights["in"] * used[:, None]})


def variants(fits: Fits, seed: int) -> Iterator[tuple[str, Fitted, float]]:
    """Yield each fit's name, network and held-out loss. The teachers differ by chance alone."""
    _, unseen = fits.features("decision", cases.cases)
    networks = {f"nothing, teacher {number}": each for number, each in enumerate(fits.teachers(), 1)}
    lacking = fits.in_parallel(partial(fitted_without, fits, seed=seed), _WITHOUT.values())
    for name, network in (networks | dict(zip(_WITHOUT, lacking, strict=True))).items():
        yield name, network, decision.loss([network], unseen)


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("--grooves", type=Path, required=True, metavar="DIR", help="real groove noise")
    args = parser.parse_args()
    with corpus.audio_folder(args.audio) as audio:
        sets = [list(grooves.clips(name, audio)) for name in _SETS]
        sparse = [
            clip
            for name, seed in product(_SPARSE_SETS, _SPARSE_SEEDS)
            for clip in corpus.clips(name, audio, seed, per_second=1)
        ]
    pieces = untouched.tracks()
    restore = partial(declicked, Settings())
    titles = ("fitted without", "held-out loss", *_SETS, "sparse", "clean excerpts changed")
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for name, network, loss in variants(Fits(Discs(FOLDER, args.grooves, 0), SIZES, reuse=True), args.seed):
        with mock.patch("declick.clicks.decision.fitted", return_value=network):
            cells = [*(groove_cell(restore, clips) for clips in sets), corpus_cell(restore, sparse)]
            changed = len(untouched.changes(pieces, Settings()))
        print(f"| {name} | {loss:.2f} | {' | '.join(cells)} | {changed} |", flush=True)


if __name__ == "__main__":
    main()
