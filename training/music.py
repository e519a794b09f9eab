"""The clean music that the networks are fitted on. None of it is in the benchmarks.

It comes from Debian's packages: orchestral recordings, drum and percussion samples, random scores played
on sampled instruments, and spoken words.
"""

import re
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks import synthetic

PACKAGES = ("wesnoth-1.16-music", "sonic-pi-samples", "fluid-soundfont-gm", "fluidsynth", "ktuberling-data")
RATE = 44100
SECONDS = 3
FRAMES = RATE * SECONDS
# The benchmarks' own clips, and samples that are themselves clicks.
_LEFT_OUT = re.compile("loop_tabla|guit_|vinyl_|glitch_|mehackit|elec_tick|3d_printer|loop_weirdo")


def _files(package: str, suffix: str) -> list[Path]:
    listed = subprocess.run(["dpkg", "-L", package], capture_output=True, text=True, check=False)
    if listed.returncode:
        raise SystemExit(f"the fit needs Debian's packages {', '.join(PACKAGES)}")
    names = [name for name in listed.stdout.splitlines() if name.endswith(suffix)]
    return sorted(Path(name) for name in names if not _LEFT_OUT.search(name))


def _stereo(path: Path, start: int = 0, frames: int = -1) -> np.ndarray:
    audio, rate = sf.read(path, frames, start, always_2d=True)
    audio = audio if rate == RATE else signal.resample_poly(audio, RATE, rate)
    return audio[:, [0, -1]]


def _recordings(count: int, rng: Generator) -> Iterator[np.ndarray]:
    paths = [path for path in _files("wesnoth-1.16-music", ".ogg") if sf.info(path).duration > 30]
    for index in rng.integers(len(paths), size=count):
        start = rng.integers(sf.info(paths[index]).frames - 3 * FRAMES)
        yield _stereo(paths[index], start, 2 * FRAMES)[:FRAMES]


def _percussion(count: int, rng: Generator) -> Iterator[np.ndarray]:
    samples = {path.stem: _stereo(path) for path in _files("sonic-pi-samples", ".flac")}
    loops = [sound for name, sound in samples.items() if name.startswith("loop_")]
    families = ("drum_", "tabla_", "perc_|drum_|sn_", "bd_|sn_|elec_|bass_|drum_", "ambi_|bass_|misc_|drum_")
    for _ in range(count):
        if rng.random() < 0.3:
            loop = loops[rng.integers(len(loops))]
            yield loop[(rng.integers(len(loop)) + np.arange(FRAMES)) % len(loop)]
            continue
        family = rng.choice(families)
        kit = [sound for name, sound in samples.items() if re.match(family, name)]
        pans, mix = rng.uniform(-1, 1, len(kit)) * rng.choice([0, 0.3, 0.9]), np.zeros((FRAMES, 2))
        for at in rng.integers(0, FRAMES, rng.integers(6, 30)):
            which = rng.integers(len(kit))
            hit = kit[which][: FRAMES - at] * (1 + pans[which] * np.array([1, -1]))
            mix[at : at + len(hit)] += hit * rng.uniform(0.1, 1)
        yield mix


def _score(count: int, rng: Generator) -> bytes:
    """A MIDI file, 1,000 ticks a second, of `count` passages for one to four random instruments."""
    events = []
    for passage in range(count):
        begin, end = passage * SECONDS * 1000, (passage + 1) * SECONDS * 1000
        for channel in rng.choice([0, 1, 2, 3, 9], rng.choice([1, 1, 2, 3, 4]), replace=False):
            brass = rng.random() < 0.25  # the hardest case: sharp pitch pulses
            program = 0 if channel == 9 else rng.integers(56, 72) if brass else rng.integers(119)
            events += [(begin, 0xC0 | channel, program), (begin, 0xB0 | channel, 10, rng.integers(20, 108))]
            events.append((begin, 0xB0 | channel, 91, rng.choice([0, 0, 40, 100])))
            at, centre, pace = begin, rng.integers(40, 84), rng.uniform(100, 600)
            while at < end - 100:
                note = rng.integers(35, 82) if channel == 9 else centre + rng.integers(-7, 8)
                off = min(at + int(pace * rng.uniform(0.6, 2)), end - 1)
                events += [(at, 0x90 | channel, note, rng.integers(50, 128)), (off, 0x80 | channel, note, 0)]
                at += int(pace * rng.uniform(0.5, 1.5))
    track, now = b"", 0
    for at, *message in sorted(events, key=lambda event: event[0]):
        track += bytes([0x80 | (at - now) >> 7, (at - now) & 0x7F, *message])
        now = at
    track += b"\x87\x00\xff\x2f\x00"
    return b"MThd" + struct.pack(">IHHH", 6, 0, 1, 500) + b"MTrk" + struct.pack(">I", len(track)) + track


def _instruments(count: int, rng: Generator, folder: Path) -> Iterator[np.ndarray]:
    (folder / "score.mid").write_bytes(_score(count, rng))
    font = _files("fluid-soundfont-gm", ".sf2")[0]
    options = ["-niq", "-C0", "-r", str(RATE), "-O", "float", "-F", folder / "score.wav"]
    subprocess.run(["fluidsynth", *options, font, folder / "score.mid"], check=True)
    for passage in range(count):
        yield _stereo(folder / "score.wav", passage * FRAMES, FRAMES)


def _speech(count: int, rng: Generator) -> Iterator[np.ndarray]:
    words = _files("ktuberling-data", ".ogg") + _files("ktuberling-data", ".wav")
    speakers = sorted({word.parent for word in words})
    for index in rng.integers(len(speakers), size=count):
        own = [word for word in words if word.parent == speakers[index]]
        said = [_stereo(own[word]) for word in rng.integers(len(own), size=8)]
        faded = [sound * signal.windows.tukey(len(sound), 0.05)[:, None] for sound in said]
        yield np.concatenate(faded)[:FRAMES]


def excerpts(seed: int) -> np.ndarray:
    """Stereo excerpts by frames by channels, at `RATE`, each with an RMS of 1."""
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        sounds = [
            *_recordings(380, rng),
            *_percussion(400, rng),
            *_instruments(620, rng, Path(folder)),
            *_speech(240, rng),
            *(synthetic.music(kind, SECONDS, RATE, 1000 + n) for kind in synthetic.KINDS for n in range(15)),
        ]
    usable = [sound for sound in sounds if len(sound) == FRAMES and sound.std() > 1e-4]
    return np.array([sound / sound.std() for sound in usable], np.float32)
