"""Reads Audacity's label tracks: a start and an end in seconds, and a text."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence

from declick.alarms import Action, Kind
from declick.audio_format import AudioFormat
from declick.files.logs.rows import ACTIONS, CHANNELS, COMMENT, KINDS, LineError, Row

POINT_REACH_MS = 1.0  # a point label stands for this much on either side

_TIME = r"[-+]?(?:\d{1,9}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,2})?"
_SECONDS = r"\d+\.\d+"
_LABELS = (
    re.compile(rf"({_TIME})[\t; ]+({_TIME})(?:[\t; ]+(.*))?"),
    # Between commas the times need their points, or a table that lost its header would pass for labels.
    re.compile(rf"({_SECONDS}), *({_SECONDS})(?:,(.*))?"),
)
_CHANNEL = re.compile(r"\bch(?:annel)?[ =:]*(\d{1,3})\b")
_WORD = re.compile(r"too[-_ ]long|[^\W\d_]+")
# These count only in a label as declick writes it. In a remark such as "click with a tail" they never did.
_LATER_WORDS = {"tail", "crack", "dropout", "gouge", "clipped", "noted", "step", "wear", "remains"}
_DAMAGE_WORDS = {*ACTIONS, *KINDS, "too long", "pop", "tick", "crackle", "scratch", "glitch", "fix"}
_MISSPELT = 0.8  # how like an action a word must be to be taken for a slip of the finger


def label_rows(text: str, form: AudioFormat, frames: int | None, strange: list[str]) -> Iterator[Row]:
    """`strange` is given the texts that name no damage, such as the titles of tracks."""
    title: int | None = None
    begun = False
    for line, content in enumerate(text.split("\n"), 1):
        content = content.replace('"', "").strip().strip(",;").strip()
        # A line that begins with a backslash holds the frequencies of the label above it.
        if not content or content.startswith("\\") or COMMENT.match(content):
            continue
        if label := next(filter(None, (layout.fullmatch(content) for layout in _LABELS)), None):
            begun = True
            if _is_strange((label[3] or "").lower()):
                strange.append(label[3])
            yield from _rows(line, label[1], label[2], (label[3] or "").lower(), form, frames)
        elif begun or _holds_a_time(content):
            raise _not_a_label(line, content)
        else:
            title = title or line
    if title and not begun:
        raise _not_a_label(title, text.split("\n")[title - 1])


def _is_strange(text: str) -> bool:
    """A track may be called `02` or `All of Me`, so a channel's word counts only among its own kind."""
    rest = _CHANNEL.sub("", text)
    words = {word.replace("_", " ").removesuffix("s") for word in _WORD.findall(rest)}
    if not words:
        return any(map(str.isdigit, rest)) and rest == text
    return not (words & _DAMAGE_WORDS or words <= {*CHANNELS, "channel"})


def _holds_a_time(content: str) -> bool:
    """Whether this is a broken label, and so must not be passed over as a title."""
    cells = re.split(r"[\t;]|,(?=\d+,)", content)
    return any(re.fullmatch(_TIME, cell.strip()) for cell in cells) or bool(re.match(_SECONDS, content))


def _not_a_label(line: int, content: str) -> LineError:
    return LineError(
        line,
        f"{content[:40]!r} is not an Audacity label (start, end and text), "
        "and no header names a table's columns (channel, start and stop)",
    )


def _rows(line: int, begin: str, end: str, text: str, form: AudioFormat, frames: int | None) -> Iterator[Row]:
    first, last = (float(time.replace(",", ".")) for time in (begin, end))
    start, stop = round(first * form.rate), round(last * form.rate)
    if start == stop and 0 <= start <= (start if frames is None else frames):
        reach = form.frames(POINT_REACH_MS)
        start, stop = max(0, start - reach), stop + reach if frames is None else min(frames, stop + reach)
    words = [re.sub("[_ ]", "-", word) for word in _WORD.findall(_CHANNEL.sub("", text))]
    as_written = ACTIONS.keys() & words and set(words) <= {*ACTIONS, *KINDS, *CHANNELS}
    if not as_written:
        words = ["other" if word in _LATER_WORDS else word for word in words]
    if not ACTIONS.keys() & words:
        _refuse_misspelt_action(line, words)
    action = _one_of(line, words, ACTIONS, Action.REPAIRED)
    kind = _one_of(line, words, KINDS, Kind.CLICK)
    for channel in _channels(text, words):
        yield Row(line, channel, start, stop, action, kind)


def _channels(text: str, words: Sequence[str]) -> set[int | None]:
    if numbered := _CHANNEL.findall(text):
        return {int(number) for number in numbered}
    # "right" names a channel in "right click", but not in "right after the cymbal".
    if all(word in CHANNELS or word in KINDS or word in ACTIONS or word == "channel" for word in words):
        return {CHANNELS[word] for word in words if word in CHANNELS} or {None}
    return {None}


def _one_of(line: int, words: Sequence[str], known: Mapping[str, int], default: int) -> int:
    named = {known[word]: word for word in words if word in known}
    if len(named) > 1:
        raise LineError(line, f"the label says both {' and '.join(named.values())}; keep one")
    return next(iter(named), default)


def _refuse_misspelt_action(line: int, words: Sequence[str]) -> None:
    for word in words:
        if near := difflib.get_close_matches(word, ACTIONS.keys() - _LATER_WORDS, 1, _MISSPELT):
            raise LineError(line, f"the label says {word!r}; did you mean {near[0]!r}?")
