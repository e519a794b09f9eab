"""How well does declick restore? Prints the main tables of docs/developing/quality.md.

  python -m benchmarks.quality [--audio DIR] [--seed N] [TABLE...]

grooves      whole groove noise under music, beside ffmpeg's adeclick and the papers' plain method
stages       the same, with one stage switched off
presets      the same, with the other presets
calibration  how many of the rows of each confidence are damage
mono         mono music over stereo grooves, summed before or after the restoration
peers        clicks that were cut out of recordings, beside adeclick
elsewhere    those with another seed, at other rates and at a lower level
real         the recordings in noise/, which have no truth: ticks left and samples repaired
"""

import shutil
import subprocess
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import signal

from benchmarks import corpus, grooves
from benchmarks.calibration import print_calibration
from benchmarks.corpus import SETS, Clip
from benchmarks.score import mean_scores, score_audio
from benchmarks.ticks import ticks_per_minute
from benchmarks.whole import restore_whole
from declick.alarms import Alarms, Stage
from declick.audio_format import AudioFormat
from declick.runtime.cores import usable_cores
from declick.settings import Settings
from declick.settings.presets import load_preset

TABLES = ("grooves", "stages", "presets", "calibration", "mono", "peers", "elsewhere", "real")
STAGES = {
    "the judge, and all that follows it": {"judge.enabled": False, "thump.enabled": False},
    "the backward detector": {"detector.direction": "forward"},
    "the automatic threshold": {"judge.automatic": False},
    "the second look": {"judge.second_look": False},
    "the coarse looks": {"judge.coarse_looks": False},
    "the close-up": {"judge.high_order": False},
    "the high-order repair": {"repair.steps": 0},
    "its use of the other channel": {"repair.stereo": False},
    "tails and thumps": {"mend.tails": False, "thump.enabled": False},
}
_MINOR = ("the backward detector", "the second look", "the close-up", "its use of the other channel")
STAGES["the four least, together"] = {key: value for name in _MINOR for key, value in STAGES[name].items()}
_MAIN_SETS = ("worn", "light", "spiky", "spiky-clean")

Restorer = Callable[[Clip], np.ndarray]


def declicked(settings: Settings, clip: Clip, spans: Alarms | None = None) -> np.ndarray:
    return restore_whole(clip.damaged, clip.form, settings, spans)[0]


def given_the_truth(clip: Clip) -> np.ndarray:
    return declicked(
        Settings(), clip, Alarms.of(*np.array(clip.pulses, int).reshape(-1, 3).T, stage=Stage.USER)
    )


def adeclick(clip: Clip) -> np.ndarray:
    raw = ["-f", "f64le", "-ar", str(clip.form.rate), "-ac", str(clip.form.channels)]
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", "adeclick", *raw, "-"]
    done = subprocess.run(command, input=clip.damaged.tobytes(), capture_output=True, check=True)
    return clip.form.quantise(np.frombuffer(done.stdout).reshape(-1, clip.form.channels)[: len(clip.damaged)])


def converted(clip: Clip, *, rate: int | None = None, gain: float = 1.0, bits: int | None = None) -> Clip:
    form = replace(clip.form, rate=rate or clip.form.rate, bits=bits or clip.form.bits)
    damaged, truth = (
        form.quantise(gain * signal.resample_poly(audio, form.rate, clip.form.rate))
        for audio in (clip.damaged, clip.truth)
    )
    pulses = [(side, *(frame * form.rate // clip.form.rate for frame in span)) for side, *span in clip.pulses]
    return replace(clip, form=form, damaged=damaged, truth=truth, pulses=pulses)


@cache
def _clips(name: str, audio: Path, seed: int) -> list[Clip]:
    return list(corpus.clips(name, audio, seed))


def corpus_cell(restore: Restorer, clips: Iterable[Clip]) -> str:
    def score(clip: Clip) -> dict[str, float]:
        return score_audio(clip.damaged, clip.truth, restore(clip), clip.pulses, clip.form.rate)

    with ThreadPoolExecutor(usable_cores()) as pool:
        scores = list(pool.map(score, clips))
    mean = mean_scores(scores)
    if "gain_db" not in mean:
        return f"{mean['audible']:.2f}, {mean['error_db']:.0f}, {mean['stray']:,.0f}"
    return f"{mean['gain_db']:.1f} ({min(each['gain_db'] for each in scores):.1f}) / {mean['audible']:.1f}"


def print_table(title: str, rows: dict[str, tuple[Restorer, Callable[[str], Iterable[Clip]]]]) -> None:
    print(f"\n| {title} | {' | '.join(SETS)}: audible, error_db, stray |\n{'|---' * (len(SETS) + 1)}|")
    for name, (restore, clips) in rows.items():
        print(f"| {name} | {' | '.join(corpus_cell(restore, clips(kind)) for kind in SETS)} |", flush=True)


def groove_cell(restore: Restorer, clips: list[Clip]) -> str:
    with ThreadPoolExecutor(usable_cores()) as pool:
        outputs = zip(clips, pool.map(restore, clips), strict=True)
        mean = grooves.summed_up(
            [grooves.score_audio(clip.damaged, clip.truth, out) for clip, out in outputs]
        )
    form = "{gain_db:.1f} ({worst_db:.1f}) / {pops_left:.0f} / {harmed:.2f}"
    return (form if "gain_db" in mean else "{harmed:.2f}, {worst_db:.0f} dB").format(**mean)


def print_grooves(
    title: str, restorers: dict[str, Restorer], audio: Path, names: Iterable[str] = _MAIN_SETS
) -> None:
    sets = {name: list(grooves.clips(name, audio)) for name in names}
    print(f"\n| {title} | {' | '.join(sets)} |\n{'|---' * (len(sets) + 1)}|")
    for name, restore in restorers.items():
        print(
            f"| {name} | {' | '.join(groove_cell(restore, clips) for clips in sets.values())} |", flush=True
        )


def _summed(audio: np.ndarray) -> np.ndarray:
    return grooves.FORM.quantise(audio.mean(axis=1, keepdims=True) * [1, 1])


def _mono_gains(clip: Clip) -> list[float]:
    music = _summed(clip.truth)
    stereo = replace(clip, damaged=clip.form.quantise(music + clip.damaged - clip.truth))
    mono = replace(clip, damaged=_summed(stereo.damaged))
    outputs = _summed(declicked(Settings(), stereo)), declicked(Settings(), mono)
    return [grooves.score_audio(mono.damaged, music, output)["gain_db"] for output in outputs]


def print_mono(audio: Path) -> None:
    print("\n| set | restored, then summed | summed, then restored |\n|---|---|---|")
    for name in ("worn", "light"):
        with ThreadPoolExecutor(usable_cores()) as pool:
            first, last = np.mean(list(pool.map(_mono_gains, grooves.clips(name, audio))), axis=0)
        print(f"| {name} | {first:.1f} | {last:.1f} |", flush=True)


def print_real(audio: Path, restorers: dict[str, Restorer]) -> None:
    clips = []
    for path in sorted((audio / "noise").iterdir()):
        samples, rate = sf.read(path, always_2d=True)
        form = AudioFormat(rate, samples.shape[1], 16 if sf.info(path).subtype == "PCM_16" else 24)
        clips.append(Clip(path.stem, form, samples, samples, []))
    print(f"\n| ticks left / samples repaired | {' | '.join(clip.name for clip in clips)} |")
    print("|---" * (len(clips) + 1) + "|")
    for name, restore in restorers.items():
        cells = []
        for clip in clips:
            output = restore(clip)
            before, after = (ticks_per_minute(each, clip.form.rate) for each in (clip.damaged, output))
            cells.append(
                f"{100 * after / max(before, 1):.1f} % / {100 * np.mean(output != clip.damaged):.1f} %"
            )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="by default, all")
    args = parser.parse_args()
    default, wanted = partial(declicked, Settings()), args.tables or TABLES
    presets = {
        f"`{name}`": partial(declicked, load_preset(name)) for name in ("vinyl", "shellac", "gentle", "fast")
    }
    peers = {"declick": default} | ({"ffmpeg adeclick": adeclick} if shutil.which("ffmpeg") else {})

    with corpus.audio_folder(args.audio) as audio:

        def clips(name: str, seed: int = args.seed, **changes: float) -> list[Clip]:
            return [converted(clip, **changes) if changes else clip for clip in _clips(name, audio, seed)]

        plain = {"the papers' method (`paper-var`)": partial(declicked, load_preset("paper-var"))}
        if "grooves" in wanted:
            print_grooves("", peers | plain, audio, grooves.SETS)
        if "stages" in wanted:
            print_grooves(
                "switched off",
                {name: partial(declicked, Settings().updated(off)) for name, off in STAGES.items()},
                audio,
            )
        if "presets" in wanted:
            print_grooves("preset", presets, audio)
        if "calibration" in wanted:
            print_calibration(audio)
        if "mono" in wanted:
            print_mono(audio)
        if "peers" in wanted:
            rows = peers | {"`declick apply`, given the true spans": given_the_truth}
            print_table("", {name: (row, clips) for name, row in rows.items()})
        if "elsewhere" in wanted:
            versions = {
                "another seed": {"seed": args.seed + 1},
                "at 22.05 kHz": {"rate": 22050},
                "at 48 kHz": {"rate": 48000},
                "at 96 kHz, 24 bits": {"rate": 96000, "bits": 24},
                "20 dB quieter, 24 bits": {"gain": 0.1, "bits": 24},
            }
            print_table(
                "the default", {name: (default, partial(clips, **how)) for name, how in versions.items()}
            )
        if "real" in wanted:
            scale = {
                f"`--sensitivity {value}`": partial(declicked, Settings(sensitivity=value))
                for value in (0.1, 0.5, 2, 10)
            }
            print_real(audio, peers | presets | scale)


if __name__ == "__main__":
    main()
