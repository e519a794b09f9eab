"""The clean music that the networks are fitted on. None of it is in the benchmarks.

Most comes from Debian's packages: recordings and tracker modules from games, MIDI songs and random scores on
sampled instruments, drum kits, and spoken words. The rest is synthesised.
"""

import re
import struct
import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks import debian
from benchmarks.debian import RATE
from training import synthesiser
from training.chance import gain, log_uniform, pick

SECONDS = 10
FRAMES = RATE * SECONDS

_GAMES = (
    *("asc-music", "colobot-common-sounds", "fillets-ng-data", "flare-game", "freedink-data", "gunroar-data"),
    *("fretsonfire-songs-muldjord", "hedgewars-data", "ironseed-data", "mu-cade-data", "neverball-common"),
    *("noiz2sa-data", "parsec47-data", "pekka-kana-2-data", "pingus-data", "planetblupi-music-ogg"),
    *("starfighter-data", "supertux-data", "trackballs-data", "tumiki-fighters-data", "tuxmath-data"),
    *("warmux-data", "warzone2100-music", "wesnoth-1.16-music"),
)
_SONGS = ("freedink-data", "openttd-openmsx", "planetblupi-music-midi", "simutrans-data")
_FONTS = ("fluid-soundfont-gm", "fluid-soundfont-gm", "timgm6mb-soundfont")
_KITS = ("hydrogen-drumkits", "lmms-common", "sonic-pi-samples")
_VOICES = ("fillets-ng-data-cs", "fillets-ng-data-nl", "ktuberling-data")
# The benchmarks' own clips, and samples that are themselves clicks.
_LEFT_OUT = re.compile(
    "loop_tabla|guit_|vinyl_|glitch_|mehackit|elec_tick|3d_printer|loop_weirdo|/shapes/|/wavef"
)
_MORE_VOICES = (*_VOICES[:2], "hedgewars-data")
_OF_A_TRACK, _OF_A_BATCH = 6, 10  # excerpts, at most
_HELD_OUT = 8  # one recording in so many
_TRANSPOSED, _SPEEDS = 0.5, (0.6, 2.0)  # the chance that a lone instrument changes its speed, and by how much


class Source(NamedTuple):
    play: Callable[[Generator], Iterator[np.ndarray]]
    recording: str  # the track, kit or speaker that it plays
    alone: bool = True  # a disc may give it an accompaniment


def _files(packages: tuple[str, ...], suffixes: tuple[str, ...]) -> list[Path]:
    found = (path for package in packages for path in debian.files(package, suffixes))
    return [path for path in found if not _LEFT_OUT.search(path.as_posix())]


def _sample(path: Path) -> np.ndarray:
    try:
        audio, rate = sf.read(path, 3 * FRAMES, always_2d=True)
    except sf.LibsndfileError:
        return np.zeros((1, 2))
    audio = (audio if rate == RATE else signal.resample_poly(audio, RATE, rate))[:, [0, -1]]
    return audio * np.minimum(np.arange(len(audio))[::-1] / 200, 1)[:, None]  # many end with a step


def _track(path: Path, rng: Generator) -> Iterator[np.ndarray]:
    slots = int(debian.seconds(path) / SECONDS)
    for slot in rng.permutation(slots if slots >= 3 else 0)[:_OF_A_TRACK]:
        yield debian.decoded(path, slot * SECONDS, SECONDS + 0.1)


def _played(score: bytes, seconds: int, rng: Generator) -> np.ndarray:
    font = _files((pick(rng, _FONTS),), (".sf2",))[0]
    with tempfile.NamedTemporaryFile(suffix=".mid") as file:
        file.write(score)
        file.flush()
        options = [
            "-niq",
            "-C0",
            f"-R{rng.integers(2)}",
            "-r",
            str(RATE),
            "-O",
            "float",
            "-T",
            "raw",
            "-F",
            "-",
        ]
        with subprocess.Popen(
            ["fluidsynth", *options, font, file.name], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as player:
            audio = player.stdout.read(seconds * RATE * 8)
            player.kill()
    return np.frombuffer(audio, "<f4").reshape(-1, 2)


def _song(path: Path, rng: Generator) -> Iterator[np.ndarray]:
    audio = _played(path.read_bytes(), 4 * SECONDS, rng)
    yield from (audio[slot * FRAMES :] for slot in (1, 3))


def _score(rng: Generator) -> bytes:
    """A MIDI file, 1,000 ticks a second, of passages for one to four random instruments."""
    events = []
    for passage in range(_OF_A_BATCH):
        begin, end = passage * SECONDS * 1000, (passage + 1) * SECONDS * 1000
        for channel in rng.choice([0, 1, 2, 3, 9], pick(rng, (1, 1, 2, 3, 4)), replace=False):
            # Brass and reeds, and basses, have the sharpest pitch pulses.
            program = (
                0 if channel == 9 else rng.integers(*pick(rng, ((56, 72), (32, 40), (0, 119)), (3, 1, 6)))
            )
            events += [(begin, 0xC0 | channel, program), (begin, 0xB0 | channel, 10, rng.integers(20, 108))]
            events.append((begin, 0xB0 | channel, 91, pick(rng, (0, 0, 40, 100))))
            at = begin
            centre = rng.integers(30, 84)
            pace = rng.uniform(100, 700)
            while at < end - 100:
                note = rng.integers(35, 82) if channel == 9 else centre + rng.integers(-7, 8)
                off = min(at + int(pace * rng.uniform(0.6, 2)), end - 1)
                events += [(at, 0x90 | channel, note, rng.integers(50, 128)), (off, 0x80 | channel, note, 0)]
                at += int(pace * rng.uniform(0.5, 1.5))
    track = b""
    now = 0
    for at, *message in sorted(events, key=lambda event: event[0]):
        track += bytes([0x80 | (at - now) >> 7, (at - now) & 0x7F, *message])
        now = at
    track += b"\x87\x00\xff\x2f\x00"
    return b"MThd" + struct.pack(">IHHH", 6, 0, 1, 500) + b"MTrk" + struct.pack(">I", len(track)) + track


def _instruments(rng: Generator) -> Iterator[np.ndarray]:
    audio = _played(_score(rng), _OF_A_BATCH * SECONDS, rng)
    yield from (audio[passage * FRAMES :] for passage in range(_OF_A_BATCH))


def _percussion(kit: list[Path], rng: Generator) -> Iterator[np.ndarray]:
    for _ in range(min(len(kit) // 2, _OF_A_BATCH)):
        samples = [_sample(pick(rng, kit)) for _ in range(pick(rng, (1, 1, 2, 3, 5)))]
        if len(samples[0]) > 1.5 * RATE and re.search("loop_|beats", str(kit[0])):
            yield np.resize(samples[0], (FRAMES, 2))
        else:
            yield synthesiser.rhythm([sample.copy for sample in samples], FRAMES, rng)


def _speech(words: list[Path], rng: Generator) -> Iterator[np.ndarray]:
    said = [np.zeros((0, 2))]
    while sum(map(len, said)) < FRAMES:
        sound = _sample(pick(rng, words))
        said.append(sound * signal.windows.tukey(len(sound), 0.05)[:, None])
    yield np.concatenate(said)


def _synthesised(rng: Generator) -> Iterator[np.ndarray]:
    for _ in range(_OF_A_BATCH):
        tunes, drums = pick(rng, ((1, 0), (0, 1), (0, 3), (2, 0), (1, 2), (2, 4)), (6, 5, 1, 1, 1, 1))
        parts = [synthesiser.melody(FRAMES, rng) for _ in range(tunes)]
        parts += [synthesiser.rhythm([synthesiser.drum(rng) for _ in range(drums)], FRAMES, rng)] * (
            drums > 0
        )
        yield sum(part / part.std() * gain(rng, -10, 0) for part in parts)


def _by_folder(paths: list[Path]) -> list[list[Path]]:
    folders: dict[tuple[Path, bool], list[Path]] = {}
    for path in paths:
        folders.setdefault((path.parent, path.name.startswith("loop_")), []).append(path)
    return [group for group in folders.values() if len(group) > 3]


def _speaker(words: list[Path]) -> str:
    """Fish Fillets has a folder for each level, and the same actors in all."""
    package = words[0].relative_to(debian.FOLDER).parts[0]
    return package if package.startswith("fillets") else words[0].parent.name


def all_sources() -> list[Source]:
    _files(_FONTS, ())
    tracks = _files(_GAMES, debian.RECORDINGS + debian.MODULES)
    tracks = [
        path for path in tracks if path.suffix.lower() in debian.MODULES or path.stat().st_size > 200_000
    ]
    kits = _by_folder(_files(_KITS, debian.RECORDINGS))
    kits += 3 * [kit for kit in kits if len(kit) > 60]
    voices = _by_folder(_files(_VOICES, debian.RECORDINGS))
    voices += 2 * _by_folder(_files(_MORE_VOICES, debian.RECORDINGS))
    return [
        *(Source(partial(_track, path), path.stem, alone=False) for path in tracks),
        *(Source(partial(_song, path), path.stem, alone=False) for path in _files(_SONGS, (".mid",))),
        *(Source(partial(_percussion, kit), kit[0].parent.name) for kit in kits),
        *(Source(partial(_speech, words), _speaker(words)) for words in voices),
        *(Source(_instruments, f"score {number}") for number in range(60)),
        *synthetic_sources(70),
    ]


def synthetic_sources(count: int) -> list[Source]:
    return [Source(_synthesised, f"synthesiser {number}") for number in range(count)]


def is_held_out(recording: str) -> bool:
    """By its name, so that all excerpts of a recording fall on one side, however often it is listed."""
    return zlib.crc32(recording.encode()) % _HELD_OUT == 0


def _excerpts(source: Source, seed: tuple[int, int]) -> list[np.ndarray]:
    sounds = (sound[:FRAMES] for sound in source.play(np.random.default_rng(seed)))
    usable = (sound for sound in sounds if len(sound) == FRAMES and sound.std() > 1e-4)
    return [np.round(sound / np.abs(sound).max() * 32767).astype(np.int16) for sound in usable]


def _mixed_anew(audio: np.ndarray, rng: Generator) -> np.ndarray:
    """As another engineer might have: equalised, panned hard as in early stereo, or played backwards.

    The networks would otherwise learn the pieces by heart.
    """
    for _ in range(pick(rng, (0, 1, 2))):
        band = signal.iirpeak(log_uniform(rng, 60, 12_000), log_uniform(rng, 0.7, 3), fs=RATE)
        audio = audio + (gain(rng, -12, 12) - 1) * signal.lfilter(*band, audio)
    if rng.random() < 0.15:
        angle = pick(rng, (0, np.pi / 2, rng.uniform(0, np.pi)))
        mid, side = audio[0] + audio[1], (audio[0] - audio[1]) * gain(rng, -30, 0)
        cos = np.cos(angle)
        sin = np.sin(angle)
        audio = np.outer([cos, sin], mid) + np.outer([sin, -cos], side)
    return audio[:, :: pick(rng, (1, -1), (24, 1))] / audio.std()


class Music:
    """The excerpts, kept in `folder`. Some recordings are held out of the fits, to check them on."""

    def __init__(self, folder: Path, seed: int, listing: Callable[[], list[Source]]) -> None:
        samples = folder / "music.raw"
        index = folder / "music.npy"
        if not index.exists():
            folder.mkdir(parents=True, exist_ok=True)
            sources = listing()
            rows = []
            with samples.open("wb") as file, ProcessPoolExecutor() as pool:
                seeds = [(seed, number) for number in range(len(sources))]
                for number, sounds in enumerate(pool.map(_excerpts, sources, seeds)):
                    file.writelines(sound.tobytes() for sound in sounds)
                    _, recording, alone = sources[number]
                    rows += [(is_held_out(recording), alone, number)] * len(sounds)
            np.save(index, rows)
        held_out, alone, self.source = np.load(index).T
        self.held_out = held_out.astype(bool)
        self.alone = alone.astype(bool)
        self.samples = np.memmap(samples, np.int16, "r").reshape(-1, FRAMES, 2)

    def passage(self, excerpt: int, frames: int, rng: Generator) -> np.ndarray:
        """Channels by `frames` of an excerpt, with an RMS of 1. A lone instrument may be accompanied."""
        # At another speed it is another instrument, and one more that cannot be learned by heart.
        speed = log_uniform(rng, *_SPEEDS) if self.alone[excerpt] and rng.random() < _TRANSPOSED else 1
        twelfths = min(round(12 * speed), 12 * FRAMES // frames)
        needed = -(-frames * twelfths // 12)
        first = rng.integers(FRAMES - needed + 1)
        audio = self.samples[excerpt, first : first + needed].T.astype(np.float32)
        audio = signal.resample_poly(audio, 12, twelfths, axis=1)[:, :frames]
        audio = audio + rng.triangular(-1, 0, 1, (1, frames))
        audio = _mixed_anew(audio / audio.std(), rng)
        if self.alone[excerpt] and rng.random() < 0.5:
            others = np.flatnonzero(~self.alone & (self.held_out == self.held_out[excerpt]))
            audio += gain(rng, -25, 3) * self.passage(rng.choice(others), frames, rng)
        return audio / audio.std()
