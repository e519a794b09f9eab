"""Write the clips of sample_audio/: synthetic music with clicks, and its clean originals."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import corpus, synthetic
from declick.audio_format import AudioFormat

SECONDS = 4.5
FORM = AudioFormat(44100, 2, 16)
CLIPS = {
    "guitar-vinyl": ("guitar", [corpus.SETS["vinyl"]]),
    "piano-crackle": ("piano", [corpus.SETS["crackle"]]),
    "band-scratched": ("band", [replace(corpus.SETS["vinyl"], per_second=5), corpus.SETS["scratch"]]),
}
FADE_SECONDS = 0.4
HISS_DB = -55


def write_samples(folder: Path) -> None:
    for seed, (name, (kind, damages)) in enumerate(CLIPS.items()):
        rng = np.random.default_rng(seed)
        music = synthetic.music(kind, SECONDS, FORM.rate, seed)
        music *= np.minimum(1, np.arange(len(music))[::-1, None] / (FADE_SECONDS * FORM.rate))
        clean = corpus.reference(music, replace(damages[0], hiss_db=HISS_DB), rng)
        bank = synthetic.clicks(200, FORM.rate, seed)
        noise = sum(corpus.pulses(clean, damage, bank, rng)[0] for damage in damages)
        corpus.write(folder / f"{name}.flac", FORM.quantise(clean + noise), FORM)
        corpus.write(folder / "clean" / f"{name}.flac", FORM.quantise(clean), FORM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parents[1] / "sample_audio")
    write_samples(parser.parse_args().folder)


if __name__ == "__main__":
    main()
