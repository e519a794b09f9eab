"""Writes docs/reference/settings.md from the settings and the table of damage. `make docs` runs it."""

import json
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from declick.cli.presets import allowed
from declick.damage.kind import Damage
from declick.damage.table import TABLE
from declick.settings import Settings
from declick.settings.presets import load_preset, shipped_presets
from declick.settings.section import Section

PAGE = Path(__file__).parents[1] / "reference" / "settings.md"
HEAD = """# Settings

This page lists every setting, and what each preset repairs.

`--set KEY=VALUE` overrides the preset, which overrides these defaults. A preset is a TOML file that needs
only the settings which it changes. `make docs` generates this page from the code.

A setting that the chosen mode would ignore, such as `--declip` with `--preset live`, is refused.

In the table, an *alarm* is a span of samples that the detector has flagged, and the *judge* is the stage that
tests whether an alarm is damage. [The method](../developing/method.md) explains both.

| setting and default | meaning and range |
|---|---|
"""
REPAIRS = """
## What each preset repairs

A time gives the longest damage of that kind that the preset repairs, and a dash means that it leaves that
kind as it is. A click's row in the log can be longer than the limit, because the row also covers the click's
bass, and any clicks that it touches.

"""


def rows(section: Section) -> Iterator[str]:
    for declared in fields(section):
        value = getattr(section, declared.name)
        if isinstance(value, Section):
            yield from rows(value)
            continue
        limits = "" if isinstance(value, bool) else f" ({allowed(declared)})"
        setting = f"{section.prefix}{declared.name}={json.dumps(value)}".replace('"', "")
        yield f"| `{setting}` | {declared.metadata['meaning']}{limits} |\n"


def promise(damage: Damage, settings: Settings) -> str:
    if not damage.is_on(settings):
        return "–"
    longest = damage.longest_ms(settings)
    return "yes" if longest is None else f"{longest:g} ms"


def repairs() -> Iterator[str]:
    presets = {name: load_preset(name) for name in shipped_presets()}
    yield f"| damage | `kind` | switch | {' | '.join(f'`{name}`' for name in presets)} |\n"
    yield "|---" * (len(presets) + 3) + "|\n"
    for damage in TABLE:
        cells = damage.name, f"`{damage.kinds[0].label}`", f"`{damage.switch}`" if damage.switch else ""
        yield f"| {' | '.join([*cells, *(promise(damage, each) for each in presets.values())])} |\n"


def text() -> str:
    return HEAD + "".join(rows(Settings())) + REPAIRS + "".join(repairs())


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
