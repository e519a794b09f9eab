"""Synthetic clicks: what the stylus meets, and the playback chain that shapes it. None is recorded."""

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from training.chance import gain, log_uniform, pick

LEAD_MS, LENGTH_MS = 3.0, 46.0  # of a shape: before its impact, and in all
_KINDS = ("knock", "bump", "knocks", "rough", "cluster", "flight", "bounces")
# Time constants of a playback curve in µs: the bass shelf, the turnover and the treble cut.
_CURVES = ((3180, 318, 75), (3180, 637, 0), (3180, 531, 25), (1590, 318, 100), (0, 0, 0), (0, 0, 50))


def shape_frames(rate: int) -> int:
    """Return the length of a shape."""
    return fft.next_fast_len(round(LENGTH_MS * rate / 1000), True)


def shape_window(rate: int) -> np.ndarray:
    """Return the gains that bring both ends of a shape to zero."""
    size = shape_frames(rate)
    lead = round(LEAD_MS * rate / 1000)
    fade_in = np.sin(np.minimum(np.arange(size) / lead, 1) * np.pi / 2)
    return (fade_in * np.minimum(np.linspace(3, 0, size), 1)) ** 2


def chain(rng: Generator, rate: int, hertz: np.ndarray, *, dull: bool) -> np.ndarray:
    """The response at `hertz` of a random cartridge, preamp and transfer."""
    s = 2j * np.pi * np.maximum(hertz, 1e-3)
    shelf, turnover, cut = np.array(pick(rng, _CURVES, (8, 1, 1, 1, 5, 2))) * 1e-6 * rng.uniform(0.6, 1.3, 3)
    response = (1 + s * turnover) / (1 + s * shelf) / (1 + s * cut)
    high_pass = 2 * np.pi * log_uniform(rng, *pick(rng, ((10, 40), (40, 300), (300, 2500)), (4, 3, 2)))
    response *= signal.freqs(*signal.butter(rng.integers(1, 4), 1, "high", analog=True), s.imag / high_pass)[
        1
    ]
    resonance = 2 * np.pi * log_uniform(rng, 7000, 30000)
    sharpness = log_uniform(rng, 0.6, 5)
    response /= 1 + s / (resonance * sharpness) + (s / resonance) ** 2
    for _ in range(pick(rng, (0, 1, 2), (4, 3, 2))):  # the arm, a horn or an equaliser
        centre = 2 * np.pi * log_uniform(rng, 300, 14000)
        sharpness = log_uniform(rng, 0.5, 3)
        middle = s / (centre * sharpness)
        response *= (1 + gain(rng, -8, 12) * middle + (s / centre) ** 2) / (1 + middle + (s / centre) ** 2)
    if dull or rng.random() < 0.45:
        edge = log_uniform(rng, 1200, 7000) if dull else log_uniform(rng, 6000, 20000)
        low_pass = signal.freqs(
            *signal.butter(pick(rng, (2, 2, 3, 4, 4, 6, 8)), 1, analog=True), hertz / edge
        )[1]
        response *= np.abs(low_pass) if rng.random() < 0.2 else low_pass
    converter = rng.uniform(0.15, 0.4) * rate / 2  # the width of its filter's fall
    return response * np.sin(np.pi / 2 * np.minimum((rate / 2 - hertz) / converter, 1)) ** rng.integers(1, 3)


def _knock(rng: Generator, hertz: np.ndarray, width: float, *, returns: bool) -> np.ndarray:
    """The stylus's velocity, as a spectrum. Over a speck it `returns`: up, then down more or less slowly."""
    s = 2j * np.pi * hertz
    if rng.random() < 0.5:
        up = np.exp(-0.5 * (np.abs(s) * width / 2) ** 2)
    else:
        up = 1 / (1 + s * width * rng.uniform(0.05, 0.5)) / (1 + s * width / 2)
    if not returns:
        return up
    down = np.exp(-s * width * rng.uniform(0.5, 3)) / (1 + s * width * log_uniform(rng, 0.1, 4))
    return up * (1 - pick(rng, (1, rng.uniform(0.4, 1.2))) * down)


def _flight(rng: Generator, hertz: np.ndarray, seconds: float) -> np.ndarray:
    """Return the spectrum of the stylus's velocity when it is thrown off the wall, and lands `seconds` later.

    It rises in a round lobe, falls ever faster, and is caught at a sharp cusp. Most loud, real pops do that.
    """
    s = 2j * np.pi * np.maximum(hertz, 1e-3)
    pitch = np.pi * rng.uniform(1.1, 1.5) / seconds
    landing = np.exp(-s * seconds)
    speed = np.sin(pitch * seconds)
    slope = pitch * np.cos(pitch * seconds)
    lobe = (pitch - landing * (s * speed + slope)) / (s**2 + pitch**2)
    return (lobe + landing * speed / (s + 1 / (seconds * rng.uniform(0.15, 1)))) / seconds


def _impact(rng: Generator, kind: str, width: float, rate: int, size: int) -> np.ndarray:
    """The spectrum of one event. `width` is a single knock's, in seconds."""
    hertz = fft.rfftfreq(size, 1 / rate)
    if kind in ("knock", "bump"):
        return _knock(rng, hertz, width, returns=kind == "bump")
    if kind in ("flight", "bounces"):
        # A scratch throws the stylus again and again, for up to 5 ms.
        lengths = 4 * width * rng.lognormal(0, 0.4, 1 if kind == "flight" else rng.integers(2, 9))
        starts = np.cumsum(np.append(0, lengths[:-1] * rng.uniform(1, 2, len(lengths) - 1)))
        return sum(
            rng.uniform(0.4, 1) * _flight(rng, hertz, length) * np.exp(-2j * np.pi * hertz * start)
            for start, length in zip(starts[starts < 5e-3], lengths, strict=False)
        )
    if kind == "rough":
        length = max(round(log_uniform(rng, 1e-4, pick(rng, (1e-3, 1e-3, 8e-3))) * rate), 2)
        noise = rng.laplace(size=length) * np.exp(-rng.uniform(0, 4) * np.arange(length) / length)
        return fft.rfft(noise, size) * _knock(rng, hertz, width / 2, returns=rng.random() < 0.5)
    count = rng.integers(2, 5) if kind == "knocks" else rng.integers(3, 12)
    extent = width * rng.uniform(1.5, 8) if kind == "knocks" else log_uniform(rng, 4e-4, 5e-3)
    times = np.append(0, rng.uniform(0, min(extent, 5e-3), count - 1))
    heights = rng.normal(size=count) * np.exp(-rng.uniform(-0.5, 2.5) * times / times.max())
    knock = _knock(rng, hertz, width, returns=rng.random() < 0.5)
    return knock * (heights @ np.exp(np.outer(times, -2j * np.pi * hertz)))


def _textbook(rng: Generator, rate: int) -> np.ndarray:
    """A spike, a step, a bump, a damped sine or a burst of noise, which no chain has shaped."""
    length = max(round(log_uniform(rng, 2e-5, pick(rng, (1e-3, 1e-3, 1e-2))) * rate), 1)
    t = (np.arange(length) + 0.5) / length
    fade = np.exp(-rng.uniform(2, 6) * t)
    cycles = min(log_uniform(rng, 0.5, 12), 0.4 * length)
    shapes = [
        np.ones(min(length, 30)),
        np.sin(np.pi * t) ** rng.integers(1, 3),
        fade * np.cos(2 * np.pi * cycles * t + rng.uniform(0, 6)),
        fade,
        rng.standard_normal(length) * pick(rng, (fade, 1, np.sin(np.pi * t))),
    ]
    return pick(rng, shapes)


def _tailless(shape: np.ndarray, rng: Generator) -> np.ndarray:
    """As a click is that an editor or another declicker has cut short, where its treble ends."""
    sharp = np.abs(np.diff(shape, 2, prepend=[0, 0]))
    loud = np.flatnonzero(sharp > sharp.max() / rng.uniform(4, 25))
    first, last = max(loud[0] - rng.integers(1, 4), 0), min(loud[-1] + rng.integers(1, 5), len(shape) - 1)
    part = shape[first:last] - np.linspace(0, shape[last], last - first + 2)[1:-1] * rng.uniform(0.5, 1)
    return part + rng.normal(0, log_uniform(rng, 0.005, 0.1), len(part)) * np.abs(part).max()


def family(
    rng: Generator, rate: int, count: int, tailless: float = 0.3, *, dusty: bool = False, fine: bool = False
) -> np.ndarray:
    """`count` shapes with a peak of 1, which share a chain and so look alike. The later ones are the wider.

    `tailless` is the chance that they end abruptly. `dusty` ones are dull, and often ragged. `fine` ones are
    little more than the chain's own response.
    """
    size = shape_frames(rate)
    lead = round(LEAD_MS * rate / 1000)
    hertz = fft.rfftfreq(size, 1 / rate)
    made = pick(rng, ("played", "tailless", "textbook"), (1 - tailless, 2 * tailless / 3, tailless / 3))
    dull = dusty or rng.random() < (0.2 if fine else 0.4)
    response = chain(rng, rate, hertz, dull=dull and made == "played")
    mix = rng.dirichlet([0.8, 1.2, 0.8, 0.2, 0.3 + dusty, 1.2, 0.5])
    usual = log_uniform(rng, 1.5e-5, pick(rng, (5e-5, 1.2e-4, 3e-4)) if made == "played" else 5e-5)
    if fine:
        mix = rng.dirichlet([1, 1, 0.2, 0.05, 0.05, 0.7, 0.1])
        usual = log_uniform(rng, 4e-6, 3e-5)
    widths = usual * np.exp(np.sort(rng.normal(0, rng.uniform(0.2, 0.9), count)))
    shapes = np.zeros((count, size))
    for shape, width in zip(shapes, np.minimum(widths, 1e-3), strict=True):
        delay = np.exp(-2j * np.pi * hertz * (lead + rng.random()) / rate)
        shape[:] = fft.irfft(_impact(rng, pick(rng, _KINDS, mix), width, rate, size) * response * delay, size)
        shape -= shape[0]
        if made != "played":
            short = _tailless(shape[: size // 3], rng) if made == "tailless" else _textbook(rng, rate)
            if dull and len(short) < lead:
                short = signal.resample_poly(
                    np.pad(short, 2), rng.integers(2, 4 + 6 * (len(short) < lead / 3)), 1
                )
            shape[:] = np.pad(short, (lead, size))[:size]
    shapes *= shape_window(rate)
    return shapes / np.abs(shapes).max(axis=1, keepdims=True)


def burst(shapes: np.ndarray, seconds: float, rate: int, rng: Generator) -> np.ndarray:
    """What a scratch or a crack begins with: clicks on top of each other for `seconds`."""
    length = round(seconds * rate)
    total = np.zeros(shapes.shape[1])
    for at in np.append(0, rng.integers(0, length + 1, rng.integers(3, 16))):
        total[at:] += (
            pick(rng, shapes)[: len(total) - at] * rng.normal() * np.exp(-rng.uniform(0, 2) * at / length)
        )
    return total / np.abs(total).max()


def ring(rate: int, rng: Generator) -> np.ndarray:
    """The tone arm's answer to a blow, with a peak of 1: a low, falling, damped tone, or a shudder."""
    t = np.arange(round(0.22 * rate)) / rate
    pitch = log_uniform(rng, 8, 80) + pick(rng, (0, 1, 1)) * rng.uniform(20, 130) * np.exp(
        -t / rng.uniform(0.005, 0.03)
    )
    tone = np.sin(2 * np.pi * np.cumsum(pitch) / rate + pick(rng, (0, rng.uniform(-1.6, 1.6))))
    if rng.random() < 0.15:
        tone = signal.sosfilt(
            signal.butter(3, rng.uniform(60, 250), fs=rate, output="sos"), rng.normal(size=len(t))
        )
    tone *= np.exp(-t / log_uniform(rng, 0.007, 0.055)) / np.abs(tone).max()
    if rng.random() < 0.3:
        tone += (
            rng.normal(0, 0.4)
            * np.sin(2 * np.pi * rng.uniform(60, 250) * t)
            * np.exp(-t / rng.uniform(0.004, 0.02))
        )
    return tone * (1 - t / t[-1]) / np.abs(tone).max()


def gouge(rate: int, rng: Generator) -> np.ndarray:
    """Loud noise of 8 to 200 ms with an RMS of 1, which stops as suddenly as it starts."""
    length = round(log_uniform(rng, 0.008, pick(rng, (0.06, 0.06, 0.2))) * rate)
    noise = rng.laplace(size=length) * (rng.random(length) < pick(rng, (1, 1, 0.3, 0.05)))
    noise = signal.lfilter([1], [1, -rng.uniform(0, 0.95)], noise) * signal.windows.tukey(
        length, rng.uniform(0, 0.15)
    )
    return noise / (noise.std() + 1e-12)
