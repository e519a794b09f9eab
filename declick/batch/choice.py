"""The settings that a user has asked for, on the command line or in Python."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from declick.damage.refusals import check_honoured
from declick.engine.job import Job
from declick.errors import DeclickError, SettingsError
from declick.settings import Settings
from declick.settings.presets import load_preset, preset_path


@dataclass(frozen=True)
class Choice:
    """`preset` is a name or a file, or None if the user has named none. `changes` override it."""

    preset: str | Path | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_honoured(self.settings, self.changes)

    @cached_property
    def settings(self) -> Settings:
        return self._loaded.updated(self.changes)

    @property
    def file(self) -> Path:
        """The preset's file. It is an input too, and no output may replace it."""
        return preset_path(self._name)

    def over(self, logged: Mapping[str, Any], log: object) -> Settings:
        """Return the `logged` settings under the changes. A preset that was named takes their place."""
        if not logged or self.preset is not None:
            return self.settings
        known = self.settings.as_dict()
        try:
            theirs = Settings().updated({key: value for key, value in logged.items() if key in known})
        except SettingsError as error:
            raise DeclickError(f"{log}: {error}") from error
        return theirs.updated(self.changes)

    def named_in(self, job: Job) -> Job:
        """Return `job`, knowing which preset its settings started from."""
        return replace(job, preset=str(self._name), preset_settings=self._loaded)

    @property
    def _name(self) -> str | Path:
        return "default" if self.preset is None else self.preset

    @cached_property
    def _loaded(self) -> Settings:
        return load_preset(self._name)
