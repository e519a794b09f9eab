"""The report's drawings, as SVG and HTML that take their colours from the style sheet."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from declick.analysis.condition import SLOTS_PER_SECOND, pooled
from declick.audio_format import AudioFormat
from declick.report.excerpts import Excerpt
from declick.report.markup import Html, fill, joined
from declick.runtime.arrays import Floats, Ints, Singles
from declick.text import clock

HEIGHT = 100  # of every drawing, in its own units; the style sheet stretches them
WAVE_WIDTH = 300
WAVE_PADDING = 6
WAVE_CONTEXT_MS = 1.5  # at least this much on either side of a repair
MOST_TIME_TICKS = 8
_ROUND_SECONDS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_FREQUENCY_TICKS_HZ = (2000, 5000)  # the step of a narrow picture, and of a wide one
_NARROW_HZ = 12_000


def click_rates(counts: Ints, most_bars: int) -> tuple[Floats, float]:
    """Clicks per minute in at most `most_bars` bars, and how many bars long the recording is."""
    size = max(1, math.ceil(len(counts) / most_bars))
    slots = pooled(np.ones_like(counts), size)
    return 60.0 * SLOTS_PER_SECOND * pooled(counts, size) / slots, len(counts) / size


def bars(heights: Sequence[float], length: float, top: float) -> Html:
    """Bars from the left edge on; `length` of them fill the width and `top` fills the height."""
    outline = "".join(f"V{HEIGHT * (1 - height / (top or 1)):.1f}h1" for height in heights)
    return Html(
        f'<svg class="bars" viewBox="0 0 {length or 1:.6g} {HEIGHT}" preserveAspectRatio="none" '
        f'aria-hidden="true"><path d="M0 {HEIGHT}{outline}V{HEIGHT}z"/></svg>'
    )


def round_top(highest: float) -> int:
    """The top of an axis: a round, even number, so that its half is whole too."""
    tops = (digits * 10**power for power in itertools.count() for digits in (10, 16, 20, 30, 40, 60, 80))
    return int(next(top for top in tops if top >= highest))


def count_axis(top: int) -> Html:
    return _ticks("bottom", [(0.5, f"{top // 2:,}"), (1.0, f"{top:,}")])


def frequency_axis(highest_hz: float) -> Html:
    step = _FREQUENCY_TICKS_HZ[highest_hz > _NARROW_HZ]
    return _ticks(
        "bottom", ((hz / highest_hz, f"{hz // 1000} kHz") for hz in range(step, int(highest_hz), step))
    )


def time_axis(start: float, seconds: float) -> Html:
    if not seconds:
        return Html()
    least = seconds / MOST_TIME_TICKS
    step = next((step for step in _ROUND_SECONDS if step >= least), 3600 * math.ceil(least / 3600))
    times = (step * count for count in range(math.ceil(start / step), math.ceil((start + seconds) / step)))
    return _ticks("left", (((time - start) / seconds, clock(time, int(step < 1))) for time in times))


def _ticks(side: str, ticks: Iterable[tuple[float, str]]) -> Html:
    return joined(
        fill('<span style="$side:$place">$text</span>', side=side, place=f"{place:.3%}", text=text)
        for place, text in ticks
    )


def waveform(excerpt: Excerpt, form: AudioFormat) -> Html:
    """The repair, shaded, with some of the music on either side."""
    start, stop = excerpt.start - excerpt.first, excerpt.stop - excerpt.first
    context = max((stop - start) // 4, form.frames(WAVE_CONTEXT_MS))
    first = max(0, start - context)
    end = min(len(excerpt.original), stop + context)
    original = excerpt.original[first:end]
    restored = original - excerpt.removed[first:end]
    low, high = float(min(original.min(), restored.min())), float(max(original.max(), restored.max()))
    across = WAVE_WIDTH / max(1, len(original) - 1)
    up = (HEIGHT - 2 * WAVE_PADDING) / ((high - low) or 1)

    def points(samples: Singles) -> str:
        return " ".join(
            f"{at * across:.1f},{WAVE_PADDING + (high - samples[at]) * up:.1f}" for at in _extremes(samples)
        )

    own = excerpt.alarms[excerpt.alarms.channel == excerpt.channel].shifted(-excerpt.first - first)
    shades = "".join(
        f'<rect x="{(alarm.start - 0.5) * across:.1f}" width="{(alarm.stop - alarm.start) * across:.1f}" '
        f'height="{HEIGHT}"/>'
        for alarm in own
    )
    return Html(
        f'<svg class="wave" viewBox="0 0 {WAVE_WIDTH} {HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{1000 * len(original) / form.rate:.0f} ms of the original and restored waves">{shades}'
        f'<polyline class="before" points="{points(original)}"/>'
        f'<polyline class="after" points="{points(restored)}"/></svg>'
    )


def _extremes(samples: Singles) -> list[int]:
    """Which samples to draw: the lowest and the highest in each unit of the width, so no peak is lost."""
    size = math.ceil(len(samples) / WAVE_WIDTH)
    columns = np.pad(samples, (0, -len(samples) % size), "edge").reshape(-1, size)
    firsts = np.arange(len(columns)) * size
    return sorted({*(firsts + columns.argmin(axis=1)).tolist(), *(firsts + columns.argmax(axis=1)).tolist()})
