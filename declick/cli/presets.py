"""`declick presets`: the presets, and every setting with its meaning and range."""

import json
from collections.abc import Iterator
from dataclasses import Field, fields
from typing import Any

import click

from declick.cli import options
from declick.settings.presets import load_preset, preset_path, shipped_presets
from declick.settings.section import Section
from declick.text import read_text

EXAMPLES = """\b
Examples:
  declick presets shellac
  declick presets gentle > mine.toml
  declick side-a.flac --preset mine.toml
"""


@click.command("presets", short_help="List the presets, or explain the settings of one.", epilog=EXAMPLES)
@click.argument("name", required=False, shell_complete=options.complete_preset)
def command(name: str | None) -> None:
    """List the presets, or print the preset or file NAME with every setting, its meaning and its range.

    What is printed is itself a preset file, ready to edit.
    """
    if name is None:
        width = max(map(len, shipped_presets()))
        for shipped in sorted(shipped_presets(), key=lambda shipped: shipped != "default"):
            click.echo(f"{shipped:{width}}  {_purpose(shipped)}")
        return
    settings = load_preset(name)
    heading = "".join(f"# {line}".rstrip() + "\n" for line in _heading(name))
    click.echo((heading + "\n".join(_explained(settings))).lstrip())


def _heading(name: str) -> Iterator[str]:
    """The comment that the preset's file begins with."""
    for line in read_text(preset_path(name)).splitlines():
        if not line.startswith("#"):
            return
        yield line.removeprefix("#").strip()


def _purpose(name: str) -> str:
    """The first sentence of the heading."""
    return " ".join(_heading(name)).partition(". ")[0].removesuffix(".")


def _explained(section: Section) -> Iterator[str]:
    if section.prefix:
        yield f"\n[{section.prefix.removesuffix('.')}]"
    for declared in sorted(fields(section), key=lambda declared: not declared.metadata):
        value = getattr(section, declared.name)
        if isinstance(value, Section):
            yield from _explained(value)
        else:
            default = "" if value == declared.default else f"; default {json.dumps(declared.default)}"
            yield f"\n# {declared.metadata['meaning']} ({allowed(declared)}{default})"
            yield f"{declared.name} = {json.dumps(value)}"


def allowed(declared: Field[Any]) -> str:
    if "passages" in declared.metadata:
        return "such as 1:20-1:25 3:00-3:10"
    if "range" in declared.metadata:
        return "{:g} to {:g}".format(*declared.metadata["range"])
    *others, last = declared.metadata.get("choices", ("true", "false"))
    return f"{', '.join(others)} or {last}"
