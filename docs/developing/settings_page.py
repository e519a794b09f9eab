"""Writes docs/reference/settings.md from the settings' declarations. `make docs` runs it."""

import json
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from declick.cli.presets import allowed
from declick.settings import Settings
from declick.settings.section import Section

PAGE = Path(__file__).parents[1] / "reference" / "settings.md"
HEAD = """# Settings

`--set KEY=VALUE` overrides the preset, which overrides these defaults. A preset is a TOML file that needs
only the settings which it changes. `make docs` generates this page from the code.

| setting and default | meaning and range |
|---|---|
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


def text() -> str:
    return HEAD + "".join(rows(Settings()))


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
