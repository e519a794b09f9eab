"""Lays out one recording's page."""

import base64
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

from declick.alarms import Stage
from declick.analysis.attention import in_words
from declick.analysis.condition import Condition, Survey
from declick.analysis.summary import Attention, Summary
from declick.audio_format import AudioFormat
from declick.files.logs import marks
from declick.files.logs.marks import Mark
from declick.report import charts
from declick.report.command import Command, changed_settings, setting_text
from declick.report.excerpts import Excerpt, Shortlists
from declick.report.markup import Html, asset, figures, fill, joined, script_data, write_document
from declick.report.spectrogram import Spectrogram
from declick.settings import Settings
from declick.text import clock, percent, shell_command

DENSITY_BARS = 240
INDEX_BARS = 60
LONGEST_TAG = 400  # characters; a tag may hold a whole picture
MOST_TAGS = 100


@dataclass(frozen=True, kw_only=True)
class Subject:
    """What a page says of its recording, besides what the audio shows. `index` is the link to its index."""

    name: str
    settings: Settings
    tags: Mapping[str, str] = field(default_factory=dict)
    attention: Attention = field(default_factory=dict)
    command: Command = field(default_factory=Command)
    index: str = ""


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What the audio shows. `packed_log` is the whole CSV log in gzip."""

    mark: Mark
    form: AudioFormat
    survey: Survey
    before: Spectrogram
    after: Spectrogram
    shortlists: Shortlists
    packed_log: bytes


def write_page(path: Path, subject: Subject, findings: Findings) -> None:
    form = findings.form
    survey = findings.survey
    shortlists = findings.shortlists
    condition = survey.condition()
    source = PurePath(subject.name)
    body = fill(
        asset("page.html"),
        name=source.name,
        description=description(form, survey.start, condition.summary.seconds),
        figures=_figures(condition.summary),
        **_overview(findings, condition),
        largest=_cards(shortlists.largest, form),
        least_certain=_cards(shortlists.least_certain, form),
        settings=_settings(subject.settings),
        tags=tag_list(subject.tags),
        command=shell_command(subject.command.words),
        where=subject.command.place,
        advice=" ".join(subject.command.advice),
        attention=_attention(subject.attention),
        back=fill('<a href="$link">← All recordings</a>', link=subject.index) if subject.index else "",
        data=script_data(
            {
                "rate": form.rate,
                "channelNames": [channel_name(channel, form) for channel in range(form.channels)],
                "start": survey.start,
                "seconds": condition.summary.seconds,
                "logName": subject.command.log_name,
                "mark": [marks.COLUMN, str(findings.mark)],
                "log": _base64(findings.packed_log),
                "sounds": {
                    excerpt.start: _sound(excerpt, form)
                    for excerpt in shortlists.largest + shortlists.least_certain
                },
            }
        ),
        script=joined(asset(name) for name in ("common.js", "log.js", "player.js", "page.js")),
    )
    rates, length = charts.click_rates(survey.counts(), INDEX_BARS)
    brief = replace(condition, summary=replace(condition.summary, remaining=[]))  # the index reads few bytes
    head = asdict(brief) | {"rates": rates.round().tolist(), "length": length}
    write_document(path, title=source.name, body=body, condition=head)


def description(form: AudioFormat, start: float, seconds: float) -> str:
    layout = {1: "mono", 2: "stereo"}.get(form.channels, f"{form.channels} channels")
    depth = f"{form.bits}-bit float" if form.floating else f"{form.bits}-bit"
    passage = f" · only {clock(start)} to {clock(start + seconds)}" if start else ""
    return f"{form.rate / 1000:g} kHz · {depth} · {layout}{passage}"


def _figures(summary: Summary) -> Html:
    left = [("Loud impulses left", f"{len(summary.remaining):,}")] if summary.remaining else []
    left += [("Too long to repair", f"{summary.too_long:,}")] if summary.too_long else []
    left += [("Clipped peaks", f"{summary.clipped:,}")] if summary.clipped else []
    return figures(
        [
            ("Clicks repaired", f"{summary.clicks:,}"),
            ("Clicks per minute", f"{summary.clicks_per_minute:,.0f}"),
            ("Samples repaired", percent(summary.share)),
            *left,
            ("Length", clock(summary.seconds)),
        ]
    )


def _attention(attention: Attention) -> Html:
    """Return the reasons why the recording wants a human, as the index gives them."""
    if not attention:
        return Html()
    return fill(
        '<p id="attention" class="note">Needs attention: $reasons.</p>',
        reasons="; ".join(in_words(attention)),
    )


def _overview(findings: Findings, condition: Condition) -> dict[str, Html]:
    """The three lanes along the side. Both spectrograms have one scale, so that they can be compared."""
    rates, length = charts.click_rates(findings.survey.counts(), DENSITY_BARS)
    top = charts.round_top(rates.max(initial=0))
    ends = findings.before.scale() + findings.after.scale()
    scale = min(ends), max(ends)
    passages = _places((passage.start, passage.label) for passage in condition.passages)
    remaining = _places((second, clock(second, 3)) for second in condition.summary.remaining)
    return {
        "passages": passages or Html("none"),
        "remaining": remaining or Html("none"),
        "density": charts.bars(rates.tolist(), length, top),
        "density_axis": charts.count_axis(top),
        "before": _base64(findings.before.png(*scale)),
        "after": _base64(findings.after.png(*scale)),
        "frequency_axis": charts.frequency_axis(findings.before.highest_hz),
        "time_axis": charts.time_axis(findings.survey.start, condition.summary.seconds),
    }


def _places(places: Iterable[tuple[float, str]]) -> Html:
    """Return a button for each second and its label, which lists the rows from there on."""
    button = '<button type="button" class="passage" data-time="$start">$text</button>'
    return joined(fill(button, start=start, text=text) for start, text in places)


def _cards(excerpts: Iterable[Excerpt], form: AudioFormat) -> Html:
    return joined(_card(excerpt, form) for excerpt in excerpts) or Html('<li class="none">No repairs.</li>')


def _card(excerpt: Excerpt, form: AudioFormat) -> Html:
    others = sorted({alarm.channel for alarm in excerpt.alarms} - {excerpt.channel})
    where = channel_name(excerpt.channel, form)
    if others:
        where += f" (also {', '.join(channel_name(channel, form) for channel in others)})"
    # A label or a row of the user's has only a log's default for a confidence.
    is_listed = all(alarm.stage == Stage.USER.label and alarm.confidence == 1 for alarm in excerpt.alarms)
    return fill(
        asset("card.html"),
        sound=excerpt.start,
        rows=",".join(map(str, excerpt.rows.tolist())),
        time=clock(excerpt.start / form.rate, 3),
        kind=" + ".join(sorted({alarm.kind for alarm in excerpt.alarms})),
        where=where,
        wave=charts.waveform(excerpt, form),
        length=f"{1000 * (excerpt.stop - excerpt.start) / form.rate:,.2f} ms",
        peak=f"{round(20 * math.log10(excerpt.peak))} dBFS".replace("-", "−")
        if excerpt.peak
        else "no change",
        confidence="as listed" if is_listed else f"confidence {math.floor(100 * excerpt.confidence)} %",
    )


def channel_name(channel: int, form: AudioFormat) -> str:
    return (
        {1: ("mono",), 2: ("left", "right")}[form.channels][channel] if form.channels <= 2 else f"ch{channel}"
    )


def _sound(excerpt: Excerpt, form: AudioFormat) -> dict[str, Any]:
    flac, rate, scale = excerpt.sound(form.rate)
    span = [(frame - excerpt.first) / form.rate for frame in (excerpt.start, excerpt.stop)]
    return {"flac": _base64(flac), "rate": rate, "scale": scale, "span": span}


def _settings(settings: Settings) -> Html:
    changed = changed_settings(settings)
    return joined(
        fill(
            "<div><dt>$key</dt><dd>$value</dd></div>",
            key=key,
            value=fill("<mark>$value</mark>", value=changed[key]) if key in changed else setting_text(value),
        )
        for key, value in settings.as_dict().items()
    )


def tag_list(tags: Mapping[str, str]) -> Html:
    shown = [(_shortened(key), _shortened(value)) for key, value in list(tags.items())[:MOST_TAGS]]
    return fill('<h2>Tags</h2><dl class="facts tags">$tags</dl>', tags=figures(shown)) if shown else Html()


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= LONGEST_TAG else text[:LONGEST_TAG] + "…"


def _base64(data: bytes) -> Html:
    return Html(base64.b64encode(data).decode())
