"""Damage that people have reported, rebuilt with a truth.

    python -m benchmarks.field [--audio DIR] [--seed N]

Each case is three clips of 4 s. The reports give symptoms, not waveforms: the comments say what each shape
rests on, and the levels are guesses. The score is the mean gain in dB, of the whole error and of that above
2 kHz; for undamaged music, the samples changed.
"""

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from benchmarks import corpus
from benchmarks.grooves import FORM
from benchmarks.whole import restore_whole
from declick.settings import Settings
from declick.settings.presets import load_preset

Audio = NDArray[np.float64]  # frames by channels, or one channel where a helper says so
Pair = tuple[Audio, Audio]  # damaged, truth
Case = Callable[[Audio, Generator], Pair]

RATE = 44100
FRAMES = 4 * RATE
CLIPS = 3
MUSIC_RMS = 0.05
HISS_RMS = 0.0005
CASES: list[Case] = []


def case(function: Case) -> Case:
    """Register a case under its function's name."""
    CASES.append(function)
    return function


def ms(milliseconds: float) -> int:
    """Count the frames in a duration."""
    return round(milliseconds * RATE / 1000)


def band(x: Audio, low: float | None, high: float | None, order: int = 2) -> Audio:
    """Filter causally, as a circuit does."""
    for edge, kind in ((low, "highpass"), (high, "lowpass")):
        if edge:
            x = signal.sosfilt(signal.butter(order, edge, kind, fs=RATE, output="sos"), x, axis=0)
    return x


def ring(x: Audio, hertz: float, q: float) -> Audio:
    """Pass through one resonance."""
    return np.asarray(signal.lfilter(*signal.iirpeak(hertz, q, fs=RATE), x, axis=0))


def riaa(x: Audio, inverse: bool = False) -> Audio:
    """Apply the playback curve (3180, 318 and 75 microseconds), or undo it."""
    slow, middle, fast = np.exp(-1 / (RATE * np.array([3180e-6, 318e-6, 75e-6])))
    b, a = np.poly([middle]), np.poly([slow, fast])
    return np.asarray(signal.lfilter(*((a, b) if inverse else (b, a)), x, axis=0))


def phono(x: Audio) -> Audio:
    """Pass through a cartridge's treble limit, an RIAA preamp and its coupling capacitor."""
    return band(riaa(band(x, None, 18000)), 20, None, order=1)


def peak(x: Audio, height: float) -> Audio:
    """Scale to a peak."""
    return np.asarray(x * height / np.abs(x).max())


def rms(x: Audio, level: float) -> Audio:
    """Scale to an RMS."""
    return np.asarray(x * level / np.sqrt(np.mean(x**2)))


def mono(x: Audio) -> Audio:
    """Put the sum in both channels."""
    return np.repeat(x.mean(axis=1, keepdims=True), 2, axis=1)


def both(x: Audio, rng: Generator) -> Audio:
    """Couple one channel into two, a little unequally."""
    return np.outer(x, rng.permutation([1.0, rng.uniform(0.5, 0.9)]))


def hissing(x: Audio, rng: Generator, level: float = HISS_RMS) -> Audio:
    """Add a quiet disc's hiss, so that no damage stands in an empty treble."""
    return x + rms(band(rng.standard_normal(x.shape), 40, 5000, order=1), level)


def spread(count: int, rng: Generator) -> NDArray[np.int64]:
    """Choose frames far from each other and from the ends."""
    return ((np.arange(count) + rng.uniform(0.3, 0.6, count)) * FRAMES / count).astype(np.int64)


def periodic(period_ms: float, rng: Generator) -> NDArray[np.int64]:
    """Choose frames one period apart."""
    return np.arange(ms(rng.uniform(100, 200)), FRAMES - ms(100), period_ms * RATE / 1000).astype(np.int64)


def in_room(dry: Audio, rng: Generator) -> Audio:
    """Place one channel in a studio: 0.5 s of reverberation, 8 dB under the direct sound."""
    decay = 10 ** (-3 * np.arange(ms(500)) / ms(500))
    response = band(rng.standard_normal((ms(500), 2)), None, 7000, order=1) * decay[:, None]
    response[: ms(4)] = 0
    response *= 0.4 / np.sqrt(np.sum(response**2, axis=0))
    response[0] = 1.0, 0.8
    return band(signal.fftconvolve(dry[:, None], response, axes=0)[:FRAMES], None, 16000, order=4)


def spliced(x: Audio, at: int, resume: int, fade: int) -> Audio:
    """Go on at `resume` from frame `at`, with a crossfade centred there, keeping the length."""
    weight = np.clip((np.arange(FRAMES) - at + 0.5) / max(fade, 1) + 0.5, 0, 1)[:, None]
    weight = np.sin(weight * np.pi / 2) ** 2
    return np.asarray(x * (1 - weight) + np.roll(x, at - resume, axis=0) * weight)


@case
def static_discharge(music: Audio, rng: Generator) -> Pair:
    """A charged LP discharges into the cartridge: a snap, then a thin fizz that dies away."""
    # A corona is a train of tiny pulses that thins as the charge drains; the coupling is capacitive.
    truth, sparks = hissing(music, rng), np.zeros(FRAMES)
    for at in spread(2, rng):
        left = np.exp(-np.arange(ms(700)) / ms(200))
        sparks[at : at + ms(700)] = 0.15 * np.sqrt(left) * (rng.random(ms(700)) < left * 1500 / RATE)
        sparks[at] = 1
    return truth + both(peak(phono(np.diff(sparks, prepend=0)), 0.4), rng), truth


@case
def blocked_input(music: Audio, rng: Generator) -> Pair:
    """The waveform drops to negative full scale, and creeps back to the centre."""
    # A voltage step into a line input's coupling capacitor, which rolls off at 3 to 10 Hz.
    truth, steps = hissing(music, rng), np.zeros(FRAMES)
    for at in spread(2, rng):
        steps[at:] -= rng.uniform(1.0, 1.3)
    return truth + band(band(steps, None, 18000), rng.uniform(3, 10), None, order=1)[:, None], truth


@case
def groove_wear(music: Audio, rng: Generator) -> Pair:
    """A groove that was played with a heavy arm is fuzzy on loud peaks, and clean between them."""
    # A stylus leaves the wall where acceleration is greatest, and chips it where it lands.
    truth, knocks = hissing(music, rng), np.zeros_like(music)
    acceleration = np.gradient(band(riaa(music, inverse=True), None, 5000, order=4), axis=0) * [1, -1]
    for wall in range(2):
        limit = np.quantile(acceleration[:, wall], 0.99)
        at = signal.find_peaks(acceleration[: -ms(1), wall], height=limit)[0]
        height = (acceleration[at, wall] - 0.5 * limit) * rng.lognormal(0, 0.5, at.size)
        knocks[at + rng.integers(2, 8, at.size), wall] = height
    return truth + rms(phono(ring(knocks, 9000, 0.7)), MUSIC_RMS / 20), truth


@case
def thermostat_arc(music: Audio, rng: Generator) -> Pair:
    """A refrigerator switches off, and its arcing contacts crack through the phono stage."""
    # A showering arc strikes again and again for 1 to 4 ms, in each of a few half cycles of the mains.
    truth, sparks = hissing(music, rng), np.zeros(FRAMES)
    for at in spread(2, rng):
        for start in at + ms(1000 / 120) * np.arange(rng.integers(2, 5)):
            length = ms(rng.uniform(1, 4))
            sparks[start : start + length] = rng.normal(size=length) * (rng.random(length) < 0.3)
    return truth + both(peak(phono(sparks), 0.6), rng), truth


@case
def dropped_samples(music: Audio, rng: Generator) -> Pair:
    """The computer loses buffers and closes the gaps; the truth is the same joins, crossfaded over 2 ms."""
    damaged = truth = hissing(music, rng)
    for at in spread(8, rng):
        resume = at + rng.choice([44, 128, 256, 512])  # a USB packet, or a usual buffer
        damaged, truth = spliced(damaged, at, resume, 0), spliced(truth, at, resume, ms(2))
    return damaged[: -ms(100)], truth[: -ms(100)]  # each join has wrapped some of the start onto the end


@case
def paired_spikes(music: Audio, rng: Generator) -> Pair:
    """Wrong samples of a rip come in twos, 2 to 6 frames apart."""
    damaged = music.copy()
    for at, apart in zip(spread(5, rng), range(2, 7), strict=True):
        damaged[[at, at + apart], 0] += 0.7
    return damaged, music


@case
def cd_rip_errors(music: Audio, rng: Generator) -> Pair:
    """A drive hands over a bad CD-R's wrong bytes unconcealed, in a cluster each turn."""
    # The interleave scatters one flaw's bytes over about 15 ms; the disc turns about six times a second.
    words = np.round(music * 32768).astype("<i2", order="C")
    truth, octets = words / 32768, words.view(np.uint8)
    for at in periodic(160, rng):
        count = rng.integers(2, 30)
        octets[at + rng.integers(0, ms(15), count), rng.integers(0, 4, count)] = rng.integers(0, 256, count)
    return words / 32768, truth


@case
def one_wall_gouged(music: Audio, rng: Generator) -> Pair:
    """A mono record has loud tears of 5 to 30 ms in one wall, while the other wall is clean."""
    truth, tears = hissing(mono(music), rng), np.zeros((FRAMES, 2))
    for at, length in zip(spread(4, rng), map(ms, (5, 10, 20, 30)), strict=True):
        envelope = signal.windows.tukey(length, 0.2) * np.exp(-np.arange(length) / length)
        tears[at : at + length] = np.outer(rng.laplace(size=length) * envelope, [1, 0.05])  # 26 dB apart
    return truth + peak(phono(tears), 0.6), truth


@case
def stick_taps(music: Audio, rng: Generator) -> Pair:
    """Drumsticks tapped together over quiet music, on a clean record: nothing should change."""
    # The bending modes of a free hickory bar, struck for 0.2 ms, each dying within some tens of ms.
    t, dry = np.arange(ms(100)) / RATE, np.zeros(FRAMES)
    modes = rng.uniform(380, 450) * np.array([1, 2.76, 5.40, 8.93, 13.34, 18.64, 24.81])
    for at in periodic(rng.uniform(400, 520), rng):
        for hertz in np.concatenate([modes, modes * 1.06]):
            mode = np.sin(2 * np.pi * hertz * t) * np.exp(-np.pi * hertz * t / 35)
            dry[at : at + t.size] += rng.normal() * np.sqrt(hertz) * mode
    truth = hissing(0.5 * music + peak(in_room(np.convolve(dry, np.hanning(9), "same"), rng), 0.3), rng)
    return truth, truth


@case
def edge_clicks(music: Audio, rng: Generator) -> Pair:
    """A splitter leaves a click on the first and the last samples of each track."""
    truth, click = hissing(music, rng), 0.4 * np.exp(-np.arange(16) / 4) * np.cos(np.arange(16) * 1.1)
    damaged = truth.copy()
    damaged[:16] += both(click, rng)
    damaged[-16:] += both(click, rng)
    return damaged, truth


@case
def repeated_buffers(music: Audio, rng: Generator) -> Pair:
    """A recorder that falls behind writes its last buffer of 128 frames again."""
    truth = hissing(music, rng)
    damaged = truth.copy()
    for at in spread(8, rng):
        damaged[at : at + 128] = truth[at - 128 : at]
    return damaged, truth


@case
def clicks_on_kicks(music: Audio, rng: Generator) -> Pair:
    """A plain click falls just before every third stroke of a kick drum, which is no ring of the tone arm."""
    t, kicks, clicks = np.arange(ms(250)) / RATE, np.zeros(FRAMES + ms(250)), np.zeros((FRAMES, 2))
    click = 0.5 * np.exp(-t[:200] / 2e-4) * np.cos(2 * np.pi * 3500 * t[:200])
    pitch, decay = rng.uniform(45, 60) + rng.uniform(40, 110) * np.exp(-t / 0.02), rng.uniform(0.03, 0.06)
    for number, at in enumerate(periodic(rng.uniform(400, 500), rng)):
        played = np.sin(2 * np.pi * np.cumsum(pitch * rng.uniform(0.95, 1.05)) / RATE) * np.exp(-t / decay)
        kicks[at : at + t.size] = rng.uniform(0.15, 0.3) * played
        clicks[at - ms(rng.uniform(0, 5)) :][:200] = np.outer(click, [1, -0.6]) * (number % 3 == 1)
    truth = hissing(0.5 * music + kicks[:FRAMES, None], rng)
    return truth + clicks, truth


@case
def scrape(music: Audio, rng: Generator) -> Pair:
    """Something stuck to a mono LP scrapes for two seconds, mostly in antiphase."""
    truth, frames = hissing(mono(music), rng), 2 * RATE
    grit = band(rng.laplace(size=(frames, 2)) * (rng.random((frames, 2)) < 3000 / RATE), 400, 7000)
    noise = (grit @ [[1, -1], [0.4, 0.4]]) * signal.windows.tukey(frames, 0.1)[:, None]
    damaged = truth.copy()
    damaged[RATE : RATE + frames] += rms(noise, MUSIC_RMS / 2)
    return damaged, truth


def excerpts(folder: Path, rng: Generator) -> list[tuple[str, Audio]]:
    """Cut a stereo excerpt from each of a few files that are long enough."""
    paths = [path for path in sorted(folder.glob("*.flac")) if sf.info(path).frames >= FRAMES]
    if len(paths) < CLIPS or any(sf.info(path).samplerate != RATE for path in paths):
        raise SystemExit(f"{folder} needs {CLIPS} FLAC files of {FRAMES // RATE} s or more, at {RATE} Hz")
    found = []
    for index in rng.choice(len(paths), CLIPS, replace=False):
        x = sf.read(paths[index], always_2d=True)[0]
        start = rng.integers(len(x) - FRAMES + 1)
        found.append((paths[index].stem, x[start : start + FRAMES, [0, -1]]))
    return found


def score_clip(given: Audio, truth: Audio, output: Audio) -> dict[str, float]:
    """Compare the error before and after."""
    if np.array_equal(given, truth):
        return {"changed": float(np.sum(output != truth))}
    errors = np.stack([given - truth, output - truth], axis=-1)
    energies = {"gain_db": errors**2, "treble_db": band(errors, 2000, None, order=4) ** 2}
    return {
        key: float(-10 * np.log10(e[..., 1].sum() / e[..., 0].sum() + 1e-6)) for key, e in energies.items()
    }


def settings_for(function: Case) -> Settings:
    if function in (paired_spikes, cd_rip_errors):
        return load_preset("digital")
    return Settings().updated({"mend.decrackle": function in (groove_wear, scrape)})


def scores(
    function: Case, music: Audio, rng: Generator, settings: Settings | None = None
) -> dict[str, float]:
    given, truth = map(FORM.quantise, function(rms(music, MUSIC_RMS), rng))
    return score_clip(given, truth, restore_whole(given, FORM, settings or settings_for(function))[0])


def main() -> None:
    args = corpus.arguments(__doc__).parse_args()
    with corpus.audio_folder(args.audio) as audio:
        tunes = excerpts(audio / "music", np.random.default_rng(args.seed))
    print("| case | gain, treble |\n|---|---|")
    for function in CASES:
        seeds = ([args.seed, index, zlib.crc32(function.__name__.encode())] for index in range(CLIPS))
        clips = [
            scores(function, tune, np.random.default_rng(seed))
            for (_, tune), seed in zip(tunes, seeds, strict=True)
        ]
        means = (f"{np.mean([clip[key] for clip in clips]):.1f}" for key in clips[0])
        print(f"| {function.__name__} | {', '.join(means)} |", flush=True)


if __name__ == "__main__":
    main()
