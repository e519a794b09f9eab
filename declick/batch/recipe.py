"""What a finished file was made with, and whether a later run asks for the same.

Defaults and shipped presets change between releases, and settings are added. A command that finished a
collection must still find it finished then, so a setting may differ if it only followed its preset.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from declick.audio_format import AudioFormat
from declick.damage.refusals import ignored_keys
from declick.engine.job import Job
from declick.settings import Settings
from declick.settings.presets import load_preset, shipped_presets
from declick.text import assignments

# Whatever decides the samples, but for the settings that have their value of the first release's default.
Recipe = dict[str, Any]
# The recipes of one release's shipped presets, by name.
Presets = dict[str, Recipe]

# Journals of the first release do not record its defaults and presets. This file never changes.
_FIRST_RELEASE = json.loads(Path(__file__).with_name("first-release.json").read_text(encoding="utf-8"))
_BASELINE: Recipe = _FIRST_RELEASE["defaults"]
FIRST_PRESETS: Presets = _FIRST_RELEASE["presets"]


def recipe_of(job: Job) -> Recipe:
    flags = {"--start": job.start, "--duration": job.duration, "--raw": job.raw and asdict(job.raw)}
    flags["--float"] = job.floats
    return _recipe(job.settings) | {flag: value for flag, value in flags.items() if value}


def settings_of(recipe: Recipe) -> Settings:
    """Those that came later have their defaults."""
    known = Settings().as_dict()
    return Settings().updated({key: value for key, value in (_BASELINE | recipe).items() if key in known})


def following(job: Job, recipe: Recipe, preset: str) -> Job:
    """`job` as `recipe` has it, which started from `preset`."""
    preset = preset if preset in current_presets() else "default"  # a file may be gone, or hold other values
    job = replace(job, settings=settings_of(recipe), preset=preset, preset_settings=load_preset(preset))
    return replace(job, floats="--float" in recipe, **reading_of(recipe))


def reading_of(recipe: Recipe) -> dict[str, Any]:
    """Which part of the input was read, and as what, under the names that a `Job` has for these."""
    raw = AudioFormat(**recipe["--raw"]) if "--raw" in recipe else None
    return {"start": recipe.get("--start", 0.0), "duration": recipe.get("--duration"), "raw": raw}


def changes_of(job: Job) -> list[str]:
    """How it differs from its preset."""
    return job.changes + _flags(recipe_of(job))


def differences(recipe: Recipe, preset: Recipe) -> list[str]:
    """As `changes_of`, where only the recipes are left."""
    values = _BASELINE | recipe
    base = _BASELINE | preset
    changed = {key: value for key, value in values.items() if value != base.get(key) and key[0] != "-"}
    return assignments(changed) + _flags(recipe)


@cache
def current_presets() -> Presets:
    return {name: _recipe(load_preset(name)) for name in shipped_presets()}


def changed_keys(recorded: Recipe, wanted: Recipe, preset: str, releases: Iterable[Presets]) -> list[str]:
    """What the user changed since `recorded`, which was made with the presets of one of `releases`.

    `preset` is the name or the file that `wanted` started from.
    """
    if recorded == wanted:
        return []
    was = _BASELINE | recorded
    now = _BASELINE | wanted
    ignored = ignored_keys(settings_of(recorded)) & ignored_keys(settings_of(wanted))
    differing = sorted(key for key in was | now if was.get(key) != now.get(key) and key not in ignored)

    def unexplained(old: Recipe, new: Recipe) -> list[str]:
        old, new = _BASELINE | old, _BASELINE | new
        return [key for key in differing if (was.get(key), now.get(key)) != (old.get(key), new.get(key))]

    today = current_presets()
    # A file follows the defaults, unless it is a shipped preset given by its path.
    names = ({preset} if preset in today else {"default", Path(preset).stem}) & today.keys()
    changes = (unexplained(old[name], today[name]) for old in releases for name in names & old.keys())
    return min(changes, key=len, default=differing)


def _flags(recipe: Recipe) -> list[str]:
    return [
        f"{key}={value}" if isinstance(value, float) else key
        for key, value in recipe.items()
        if key[0] == "-"
    ]


def _recipe(settings: Settings) -> Recipe:
    return {key: value for key, value in settings.as_dict().items() if value != _BASELINE.get(key)}
