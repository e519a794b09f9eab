"""Frozen, validated settings. They are in milliseconds and hertz, so one preset serves every rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from operator import attrgetter
from typing import Any

from declick.errors import SettingsError
from declick.settings.detector import DetectorSettings
from declick.settings.judge import JudgeSettings
from declick.settings.mend import MendSettings
from declick.settings.repair import RepairSettings
from declick.settings.section import Section, choice, nearest, number, passages
from declick.settings.spikes import SpikeSettings
from declick.settings.thump import ThumpSettings


class Method(Enum):
    """The ways to restore, each under the setting that chooses it. Not all repair every kind of damage."""

    JUDGED = "mode = 'record'"
    PLAIN = "judge.enabled = false"
    DIGITAL = "mode = 'digital'"
    LIVE = "mode = 'live'"


@dataclass(frozen=True, kw_only=True)
class Settings(Section):
    """Everything that decides the restored samples. `Settings()` is the default preset."""

    mode: str = choice(
        "record",
        ("record", "digital", "live"),
        "what is restored: a record's transfer, a digital transfer with bit errors, or live audio",
    )
    sensitivity: float = number(
        1.0, 0.1, 10, "a value below 1 repairs only louder clicks, and one above 1 repairs fainter ones too"
    )
    protect: str = passages("the passages that are left untouched")
    detector: DetectorSettings = field(default_factory=DetectorSettings)
    judge: JudgeSettings = field(default_factory=JudgeSettings)
    repair: RepairSettings = field(default_factory=RepairSettings)
    thump: ThumpSettings = field(default_factory=ThumpSettings)
    mend: MendSettings = field(default_factory=MendSettings)
    spikes: SpikeSettings = field(default_factory=SpikeSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mode == "live" and not self.judge.enabled:
            raise SettingsError("judge.enabled = false cannot be used with mode = 'live'; use true")

    @property
    def method(self) -> Method:
        if self.mode == "record":
            return Method.JUDGED if self.judge.enabled else Method.PLAIN
        return Method[self.mode.upper()]

    def value(self, key: str) -> Any:
        """Return the setting that has this dotted key."""
        return attrgetter(key)(self)

    def as_dict(self) -> dict[str, Any]:
        """Every value under its dotted key, such as `detector.threshold`."""
        values: dict[str, Any] = {}
        for declared in fields(self):
            value = getattr(self, declared.name)
            if isinstance(value, Section):
                values |= {value.prefix + inner.name: getattr(value, inner.name) for inner in fields(value)}
            else:
                values[declared.name] = value
        return values

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """A copy with `changes`, given under dotted keys."""
        known = self.as_dict()
        sections: dict[str, dict[str, Any]] = {"": {}}
        for key, value in changes.items():
            if key not in known:
                raise SettingsError(f"there is no setting {key!r}; did you mean {nearest(key, known)!r}?")
            section, _, name = key.rpartition(".")
            sections.setdefault(section, {})[name] = value
        own = sections.pop("")
        return replace(
            self, **own, **{name: replace(getattr(self, name), **new) for name, new in sections.items()}
        )
