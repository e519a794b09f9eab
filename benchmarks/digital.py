"""Scores `--preset digital` on music with bit errors, beside the cleaning filter on the waveform.

python -m benchmarks.digital [--audio DIR]

Every spike spoils 1 to 3 neighbouring 16-bit samples of one channel: the given bit of each is flipped, or
each is replaced by a random word. A spike is found if every one of its samples lies in an alarm.
"""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks import corpus, score
from benchmarks.whole import restore_whole
from declick.audio_format import AudioFormat
from declick.models.hampel import HampelFilter
from declick.runtime.arrays import Bools, Floats
from declick.settings.presets import load_preset

RATE, BITS = 44100, 16
PER_SECOND = 10
NEAR = 3  # frames from a spike within which an alarm is not counted as false
ERRORS = {"bit 4": 4, "bit 6": 6, "bit 8": 8, "bit 10": 10, "bit 12": 12, "bit 15": 15, "random word": None}

Treatment = Callable[[Floats, AudioFormat], tuple[Floats, Bools]]
Spike = tuple[int, int, int]


def with_errors(music: Floats, bit: int | None, count: int, seed: int) -> tuple[Floats, list[Spike]]:
    """16-bit `music`, frames by channels, with `count` spikes, and their (channel, start, stop)."""
    rng, words = np.random.default_rng(seed), np.round(music * 2**15).astype(np.int16).view(np.uint16)
    starts = rng.integers(len(music) - 3, size=count)
    spikes = [(rng.integers(music.shape[1]), start, start + rng.integers(1, 4)) for start in starts]
    for channel, start, stop in spikes:
        flips = rng.integers(1, 2**16, stop - start) if bit is None else 1 << bit
        words[start:stop, channel] ^= np.uint16(flips)
    return words.view(np.int16) / 2**15, spikes


def by_preset(audio: Floats, form: AudioFormat) -> tuple[Floats, Bools]:
    restored, rows = restore_whole(audio, form, load_preset("digital"))
    return restored, rows.mask(form.channels, len(audio)).T


def on_waveform(audio: Floats, form: AudioFormat) -> tuple[Floats, Bools]:
    """The paper's width and threshold, and a minimum threshold of 1 % of full scale."""
    cleaned = [HampelFilter(7, threshold=5, min_threshold=0.01).update(samples) for samples in audio.T]
    samples, outliers = zip(*cleaned, strict=True)
    return np.column_stack(samples), np.column_stack(outliers)


def measure(treat: Treatment, music: Floats, bit: int | None, seed: int) -> tuple[float, float, float]:
    """% of spikes found, the gain in dB, and falsely alarmed samples per channel-minute."""
    damaged, spikes = with_errors(music, bit, PER_SECOND * len(music) // RATE, seed)
    restored, alarmed = treat(damaged, AudioFormat(RATE, music.shape[1], BITS))
    found = np.mean([alarmed[start:stop, channel].all() for channel, start, stop in spikes])
    for channel, start, stop in spikes:
        alarmed[max(start - NEAR, 0) : stop + NEAR, channel] = False
    gain = score.level_db(damaged - music) - score.level_db(restored - music)
    return 100 * found, gain, alarmed.mean() * 60 * RATE


def main(argv: Sequence[str] | None = None) -> None:
    args = corpus.arguments(__doc__).parse_args(argv)
    with corpus.audio_folder(args.audio) as audio:
        clips = [corpus.load(path, RATE) for path in sorted((audio / "music").iterdir())]
    clips = [AudioFormat(RATE, clip.shape[1], BITS).quantise(clip) for clip in clips]
    treatments = (by_preset, on_waveform)
    print(f"{'':12}{'--preset digital':>30}{'the filter on the waveform':>30}")
    print(f"{'error':12}" + f"{'found %':>10}{'gain dB':>10}{'false/min':>10}" * 2)
    for name, bit in ERRORS.items():
        means = [
            np.mean([measure(treat, clip, bit, args.seed + n) for n, clip in enumerate(clips)], axis=0)
            for treat in treatments
        ]
        print(f"{name:12}" + "".join(f"{figure:10.1f}" for figure in np.ravel(means)))
    false = [
        np.mean([treat(clip, AudioFormat(RATE, clip.shape[1], BITS))[1].mean() for clip in clips])
        for treat in treatments
    ]
    print(f"{'none':12}" + "".join(f"{share * 60 * RATE:30.1f}" for share in false))


if __name__ == "__main__":
    main()
