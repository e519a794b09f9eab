"""What is each hand-set rule behind the decision worth? Scores its kind of damage with it and without.

python -m benchmarks.rules [--audio DIR] [--seed N]
"""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import corpus, field, grooves, mishaps, speed
from benchmarks.corpus import Clip
from benchmarks.quality import declicked
from benchmarks.score import level_db
from benchmarks.whole import restore_whole
from declick.alarms import Alarms
from declick.audio_format import AudioFormat
from declick.clicks.check import Checked
from declick.settings import Settings

_SECONDS, _TRIALS, _TURN_S = 8, 8, 60 / 78
Measure = Callable[[Path, int], float]


def _gain(clips: Iterable[Clip]) -> float:
    gains = [
        level_db(clip.damaged - clip.truth) - level_db(declicked(Settings(), clip) - clip.truth)
        for clip in clips
    ]
    return float(np.mean(gains))


def cut_out(name: str, audio: Path, seed: int) -> float:
    return _gain(corpus.clips(name, audio, seed))


def reported(case: field.Case, audio: Path, seed: int) -> float:
    tunes = field.excerpts(audio / "music", np.random.default_rng(seed))
    return float(
        np.mean([field.scores(case, tune, np.random.default_rng(seed))["gain_db"] for _, tune in tunes])
    )


def cracks(audio: Path, seed: int) -> float:
    damage, _ = mishaps.SETS["cracks"]["78 rpm"]
    return float(
        np.mean([mishaps.gain("cracks", damage, seed, clip) for clip in corpus.clips("clean", audio, seed)])
    )


def bursts_left(audio: Path, seed: int) -> float:
    """Return the highest peak that is left of 3 ms bursts of noise on a 78, in % of that burst's own."""
    samples, rate, _ = speed.material("shellac", audio, seed)
    form = AudioFormat(rate, 2, 24)
    rng = np.random.default_rng(seed)
    length = form.frames(3)
    calm = restore_whole(samples[: _SECONDS * rate], form, Settings())[0]
    left = []
    for first in rng.integers(rate // 2, size=_TRIALS):
        where = np.arange(first, len(calm) - length, round(_TURN_S * rate))[:, None] + np.arange(length)
        bursts = rng.normal(0, 0.25, calm[where].shape) * np.geomspace(1, 0.1, length)[:, None]
        given = samples[: len(calm)].copy()
        given[where] += bursts
        error = restore_whole(form.quantise(given), form, Settings())[0] - calm
        left += list(np.abs(error[where]).max(axis=(1, 2)) / np.abs(bursts).max(axis=(1, 2)))
    return float(100 * np.max(left))


def pips_changed(_audio: Path, _seed: int) -> float:
    """Return the share of short pips between digital silences that are changed, in %."""
    changed = []
    for frames in (10, 20, 40, 80, 160):
        pips = np.zeros((grooves.RATE, 2))
        pips[20_000:][:frames] = 0.3 * np.sin(np.arange(frames) / 2)[:, None]
        pips = grooves.FORM.quantise(pips)
        changed.append((restore_whole(pips, grooves.FORM, Settings())[0] != pips).any())
    return float(100 * np.mean(changed))


def _unchecked(_given: np.ndarray, music: np.ndarray, repairs: Alarms, *_: object) -> Checked:
    return Checked(music, repairs, Alarms())


# For each rule: what is measured, how, and the values that switch it off.
RULES: dict[str, tuple[str, Measure, dict[str, object]]] = {
    "an event in the last half millisecond has better odds": (
        "gain on edge clicks, dB",
        partial(reported, field.edge_clicks),
        {"clicks.verdicts._LAST_ODDS": 0.0},
    ),
    "a short sound between digital silences stays": (
        "pips changed, %",
        pips_changed,
        {"damage.clicks.between_silences": lambda _: Alarms()},
    ),
    "a ring that fits well has better odds": (
        "gain on scratches, dB",
        partial(cut_out, "scratch"),
        {"damage.thumps.find.MOST_HELP": 0.0},
    ),
    "a burst that returns with each turn has better odds": (
        "gain on cracks, dB",
        cracks,
        {"damage.thumps.cracks._CRACK_ODDS": -20.0},
    ),
    "a bass that sounds again, or goes on, is no thump": (
        "gain on clicks on kick drums, dB",
        partial(reported, field.clicks_on_kicks),
        {"damage.thumps.find.is_music": lambda _, bursts, *__: np.zeros(len(bursts), bool)},
    ),
    "the check turns down what still stands out": (
        "the most that is left of a burst on a 78, %",
        bursts_left,
        {"damage.clicks.checked": _unchecked},
    ),
}


def main() -> None:
    args = corpus.arguments(__doc__).parse_args()
    print("| rule | measure | with it | without |\n|---|---|---|---|")
    with corpus.audio_folder(args.audio) as audio:
        for rule, (what, measure, off) in RULES.items():
            ((name, value),) = off.items()
            with_it = measure(audio, args.seed)
            with mock.patch(f"declick.{name}", value):
                print(f"| {rule} | {what} | {with_it:.1f} | {measure(audio, args.seed):.1f} |", flush=True)


if __name__ == "__main__":
    main()
