"""How a setting is declared and checked. Nothing here imports numpy, so `--help` stays quick."""

import difflib
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar

from declick.errors import SettingsError
from declick.text import seconds_of


def number(default: float, low: float, high: float, meaning: str) -> Any:
    """A number from `low` to `high`; a whole one if `default` is an int."""
    return field(default=default, metadata={"range": (low, high), "meaning": meaning})


def choice(default: str, choices: tuple[str, ...], meaning: str) -> Any:
    return field(default=default, metadata={"choices": choices, "meaning": meaning})


def switch(default: bool, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


def passages(meaning: str) -> Any:
    """Stretches of time as text, such as `1:20-1:25 3:00-3:10`."""
    return field(default="", metadata={"meaning": meaning, "passages": True})


def passages_of(text: str) -> list[tuple[float, float]]:
    """Return the seconds at which each stretch of a `passages` setting begins and ends."""
    pairs = (word.partition("-")[::2] for word in text.replace(",", " ").split())
    return [(seconds_of(start), seconds_of(stop)) for start, stop in pairs]


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word most like `word`. A key's last part counts, so `order` finds `detector.order`."""

    def likeness(candidate: str) -> float:
        forms = (candidate, candidate.rpartition(".")[2])
        return max(difflib.SequenceMatcher(None, word.lower(), form.lower()).ratio() for form in forms)

    return max(known, key=likeness)


@dataclass(frozen=True, kw_only=True)
class Section:
    """A table of settings that checks itself when made. Text, as from `--set`, is converted."""

    prefix: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for declared in fields(self):
            if declared.metadata:
                value = _checked(self.prefix + declared.name, getattr(self, declared.name), declared)
                object.__setattr__(self, declared.name, value)


def _checked(key: str, value: object, declared: Field[Any]) -> object:
    if "choices" in declared.metadata:
        return _checked_choice(key, value, declared.metadata["choices"])
    if "passages" in declared.metadata:
        return _checked_passages(key, value)
    if "range" in declared.metadata:
        return _checked_number(
            key, value, *declared.metadata["range"], whole=isinstance(declared.default, int)
        )
    words = {
        "true": True,
        "on": True,
        "yes": True,
        "1": True,
        "false": False,
        "off": False,
        "no": False,
        "0": False,
    }
    if str(value).lower() not in words:
        raise SettingsError(f"{key} = {value!r} is not a switch; use true or false")
    return words[str(value).lower()]


def _checked_passages(key: str, value: object) -> str:
    """Return the passages in order and in seconds, so that two ways to write them are one setting."""
    with suppress(ValueError):
        if isinstance(value, str) and all(start < stop for start, stop in passages_of(value)):
            spans = sorted(set(passages_of(value)))
            return " ".join("-".join(f"{time:f}".rstrip("0").rstrip(".") for time in span) for span in spans)
    raise SettingsError(
        f"{key} = {value!r:.60} must give passages as FROM-TO, each end after its start: 1:20-1:25"
    )


def _checked_choice(key: str, value: object, choices: tuple[str, ...]) -> str:
    best = str(value) if value in choices else nearest(str(value), choices)
    if best.lower() != str(value).lower():
        raise SettingsError(
            f"{key} = {value!r} is unknown; did you mean {best!r}? Choices: {', '.join(choices)}"
        )
    return best


def _checked_number(key: str, value: object, low: float, high: float, *, whole: bool) -> float:
    try:
        amount = float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        amount = math.nan
    if math.isnan(amount):
        raise SettingsError(f"{key} = {value!r} is not a number; use one from {low:g} to {high:g}")
    allowed = min(max(amount, low), high)
    allowed = round(allowed) if whole else float(allowed)
    if allowed != amount:
        kind = "a whole number" if whole else "a number"
        raise SettingsError(
            f"{key} = {amount:g} must be {kind} from {low:g} to {high:g}; the nearest one is {allowed:g}"
        )
    return allowed
