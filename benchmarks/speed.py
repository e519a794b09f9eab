"""How fast is declick against ffmpeg's adeclick? Prints the tables of docs/developing/speed.md.

  python -m benchmarks.speed [--audio DIR] [--minutes 5] [--repeats 3] [--commit ID] [TABLE...]

ffmpeg   whole processes, FLAC to FLAC, alternating with ffmpeg; the best of the repeats
commands every command, preset and Python call, against the default restoration
scaling  threads and hard material, against the worn file
start    --help, and a short clip
stages   each stage's share of the computing
commit   worn, shellac and the first run, alternating with another commit; only if asked for
"""

import contextlib
import cProfile
import pstats
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile as sf

import declick
from benchmarks import commands, corpus, grooves, synthetic
from benchmarks.scale import Cost, measure, write_looped

FILES, SHORT_SECONDS, CLIP_SECONDS = 60, 5, 10
WALL_TO_WALL = 2000  # clicks a second in each channel
_SHELLAC_SHARE = 0.4  # of the length, for its high rate
_COMMANDS_SHARE = 0.4  # of the length, as they are many
STAGES = {  # by the functions that begin them, and the modules that call those
    "reading and writing": (("blocks", "write"), ("job.py", "stream.py")),
    "gaps, bursts and the check": (
        ("without_gaps", "find_bursts", "checked"),
        ("pipeline.py", "examine.py", "clicks.py"),
    ),
    "levels, rates and floors": (("of", "chunk", "less", "calm_ultrasound"), ("clicks.py",)),
    "whitening": (("whiten", "refitted", "decimate"), ("passes.py", "pyramid.py")),
    "detectors and fusion": (("_detected",), ("passes.py",)),
    "edges": (("_candidates",), ("passes.py",)),
    "the judge": (("fitted_judge",), ("passes.py",)),
    "the decision": (("describe", "decide"), ("examine.py", "pipeline.py")),
    "thumps": (("possible_rings", "find_rings", "_subtracted"), ("rings.py",)),
    "repair": (("repair_clicks",), ("clicks.py",)),
    "the trial for wear": (("_trial",), ("wear.py",)),
}
HARD = {  # and the options that make it so
    "white noise": (),
    "drum solo": (),
    "wall-to-wall crackle": (),
    "a 30 Hz tone clipped by 4 dB": ("--declip",),
    "NaN in every second sample": (),
    "ten bursts of 30 ms a second": ("--preset", "rescue"),
}


def material(name: str, audio: Path, seed: int) -> tuple[np.ndarray, int, str]:
    """Stereo audio to loop, its rate and its sample format."""
    rng = np.random.default_rng(seed)
    if name == "white noise":
        return rng.normal(0, 0.1, (20 * 44100, 2)), 44100, "PCM_16"
    if name == "drum solo":
        return synthetic.music("drums", 20, 44100, seed), 44100, "PCM_16"
    if name.startswith("a 30 Hz tone"):
        tone = np.sin(2 * np.pi * 30 * np.arange(44100) / 44100)[:, None] * [1, 1] * 10 ** (4 / 20)
        return 0.5 * np.clip(tone + rng.normal(0, 1e-3, tone.shape), -1, 1), 44100, "PCM_16"
    if name.startswith(("NaN", "ten bursts")):
        music = synthetic.music("band", 10, 44100, seed)
        if name.startswith("NaN"):
            music[::2] = np.nan
            return music, 44100, "FLOAT"
        bursts = np.arange(len(music)) % 4410 >= 4410 - 1323
        return np.clip(music + rng.normal(0, 0.2, music.shape) * bursts[:, None], -1, 1), 44100, "PCM_16"
    if name == "shellac" and (real := next((audio / "noise").glob("shellac*"), None)):
        return *sf.read(real, always_2d=True), sf.info(real).subtype
    if name in grooves.SETS:
        clips = list(grooves.clips(name, audio))
    else:
        clips = list(corpus.clips("clean" if name == "wall-to-wall crackle" else name, audio, seed))
    form, samples = clips[0].form, np.concatenate([clip.damaged for clip in clips if clip.form.channels == 2])
    if name == "wall-to-wall crackle":
        bank = corpus.click_bank(audio, corpus.SETS["crackle"])
        damage = corpus.Damage("vinyl", WALL_TO_WALL, corpus.SETS["crackle"].peak_db, 0)
        samples = np.clip(samples + corpus.pulses(samples, damage, bank, rng)[0], -1, 1)
    return samples, form.rate, f"PCM_{form.bits}"


def ffmpeg(sources: list[Path], target: Path) -> Cost:
    began = time.perf_counter()
    for source in sources:
        subprocess.run(
            ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i", source, "-af", "adeclick", target], check=True
        )
    return Cost(time.perf_counter() - began, 0)


class Bench:
    def __init__(self, folder: Path, audio: Path, seed: int, minutes: float, repeats: int) -> None:
        self.folder, self.audio, self.seed, self.seconds, self.repeats = (
            folder,
            audio,
            seed,
            60 * minutes,
            repeats,
        )
        self.target = folder / "out.flac"

    def file(self, name: str, seconds: float) -> Path:
        path = self.folder / f"{name}-{seconds}.{'wav' if name.startswith('NaN') else 'flac'}"
        if not path.exists():
            samples, rate, subtype = material(name, self.audio, self.seed)
            write_looped(path, samples, round(seconds * rate), rate=rate, subtype=subtype)
        return path

    def run(self, source: Path, *options: str) -> Cost:
        if source.is_dir():
            with tempfile.TemporaryDirectory(dir=self.folder) as out:
                return measure(source, "-o", out, *options)
        return measure(source, "-o", self.target.with_suffix(source.suffix), "--force", *options)

    def best(self, *runs: Callable[[], Cost]) -> list[Cost]:
        """Each run's quickest time. They take turns, so that a busy spell slows all alike."""
        rounds = [[run() for run in runs] for _ in range(self.repeats)]
        return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]

    def against_ffmpeg(self) -> None:
        many, (samples, rate, _) = self.folder / "many", material("worn", self.audio, self.seed)
        many.mkdir()
        for number in range(FILES):
            write_looped(
                many / f"{number}.flac", samples, SHORT_SECONDS * rate, start=number * SHORT_SECONDS * rate
            )
        print(
            "\n| audio | preset | declick | adeclick | speed ratio | peak memory |\n|---|---|---|---|---|---|"
        )
        for name in ("worn", "light", "clean", "shellac", "folder"):
            seconds = self.seconds * (_SHELLAC_SHARE if name == "shellac" else 1)
            source = many if name == "folder" else self.file(name, seconds)
            presets = ("default", "fast") if name == "worn" else ("default",)
            theirs, *ours = self.best(
                partial(ffmpeg, sorted(many.iterdir()) if name == "folder" else [source], self.target),
                *(partial(self.run, source, "--preset", preset) for preset in presets),
            )
            title = f"{FILES} files of {SHORT_SECONDS} s" if name == "folder" else name
            for preset, cost in zip(presets, ours, strict=True):
                print(f"| {title} | {preset} | {_compared(cost, theirs)} |", flush=True)

    def commands(self) -> None:
        lengths = CLIP_SECONDS, self.seconds * _COMMANDS_SHARE
        columns = [
            commands.quickest(
                commands.timers(self.file("worn", seconds), self.folder / f"commands-{seconds}"), self.repeats
            )
            for seconds in lengths
        ]
        print(f"\n| | {' | '.join(f'{seconds:g} s of worn' for seconds in lengths)} |\n|---|---|---|")
        print(f"| {commands.MAIN} | {' | '.join(f'{times[commands.MAIN]:.1f} s' for times in columns)} |")
        for name in list(columns[0])[1:]:
            ratios = (f"{times[name] / times[commands.MAIN]:.2f}" for times in columns)
            print(f"| {name} | {' | '.join(ratios)} |", flush=True)

    def scaling(self) -> None:
        worn, short = self.file("worn", self.seconds), self.seconds / 10
        one, two = self.best(*(partial(self.run, worn, "--jobs", jobs) for jobs in "12"))
        base, *others = self.best(
            *(partial(self.run, self.file(name, short), *HARD.get(name, ())) for name in ("worn", *HARD))
        )
        print("\n| measure | ratio |\n|---|---|")
        print(f"| two threads' speed against one's | {one.seconds / two.seconds:.2f} |")
        for name, cost in zip(HARD, others, strict=True):
            print(f"| {name}: time against worn's | {cost.seconds / base.seconds:.1f} |", flush=True)

    def start(self) -> None:
        clip = self.file("worn", CLIP_SECONDS)
        usage, cached = self.best(partial(measure, "restore", "--help"), partial(self.run, clip))
        print(f"\n| start | time |\n|---|---|\n| `declick --help` | {usage.seconds:.2f} s |")
        print(f"| a {CLIP_SECONDS} s clip | {cached.seconds:.2f} s |")

    def compiling(self, source: Path) -> Cost:
        with tempfile.TemporaryDirectory() as cache, mock.patch.dict("os.environ", NUMBA_CACHE_DIR=cache):
            return self.run(source)

    def against(self, commit: str) -> None:
        (checkout := self.folder / "release").mkdir()
        archive = subprocess.run(["git", "archive", commit], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", checkout], input=archive, check=True)

        def released(run: Callable[[], Cost]) -> Cost:
            with contextlib.chdir(checkout):
                return run()

        clip = self.file("worn", CLIP_SECONDS)
        shellac = self.file("shellac", self.seconds * _SHELLAC_SHARE)
        released(partial(self.run, self.file("scratch", CLIP_SECONDS)))
        runs = {
            "worn": partial(self.run, self.file("worn", self.seconds)),
            "shellac": partial(self.run, shellac),
            "the first run": partial(self.compiling, clip),
        }
        print(f"\n| | declick | {commit} | speed ratio | peak memory |\n|---|---|---|---|---|")
        for name, run in runs.items():
            ours, theirs = self.best(run, partial(released, run))
            print(f"| {name} | {_compared(ours, theirs)} |", flush=True)

    def stages(self) -> None:
        names, shares = ("worn", "clean", "shellac"), []
        declick.restore_file(self.file("worn", CLIP_SECONDS), self.target, force=True)
        for name in names:
            profile = cProfile.Profile()
            profile.runcall(
                declick.restore_file, self.file(name, self.seconds / 10), self.target, jobs=1, force=True
            )
            shares.append(_shares(pstats.Stats(profile)))
        print(f"\n| stage | {' | '.join(names)} |\n{'|---' * (len(names) + 1)}|")
        for stage in shares[0]:
            print(f"| {stage} | {' | '.join(f'{100 * share[stage]:.0f} %' for share in shares)} |")


def _compared(ours: Cost, theirs: Cost) -> str:
    ratio = theirs.seconds / ours.seconds
    return f"{ours.seconds:.1f} s | {theirs.seconds:.1f} s | {ratio:.2f} | {ours.megabytes:.0f} MB"


def _shares(stats: pstats.Stats) -> dict[str, float]:
    shares = dict.fromkeys(STAGES, 0.0)
    for (_, _, function), (*_, callers) in stats.stats.items():
        for stage, (functions, modules) in STAGES.items():
            if function in functions:
                spent = (times[3] for (file, *_), times in callers.items() if file.endswith(modules))
                shares[stage] += sum(spent) / stats.total_tt
    return shares | {"the rest": 1 - sum(shares.values())}


def main() -> None:
    parser = corpus.arguments(__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="by default, all")
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--commit", default="HEAD")
    args = parser.parse_args()
    with corpus.audio_folder(args.audio) as audio, tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), audio, args.seed, args.minutes, args.repeats)
        bench.run(bench.file("scratch", CLIP_SECONDS))  # reaches every kernel, so compiling happens here
        tables = {
            "ffmpeg": bench.against_ffmpeg,
            "commands": bench.commands,
            "scaling": bench.scaling,
            "start": bench.start,
            "stages": bench.stages,
        }
        for name in args.tables or tables:
            (tables | {"commit": partial(bench.against, args.commit)})[name]()


if __name__ == "__main__":
    main()
