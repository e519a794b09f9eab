"""Picks the command, `restore` unless another is named, and turns errors into a line and a status."""

import importlib
import importlib.util
import sys
from typing import Any, cast

import click

from declick.cli import console
from declick.errors import DeclickError, SettingsError
from declick.version import __version__

COMMANDS = ("restore", "scan", "apply", "revert", "segments", "spectrum", "presets")
_OWN_OPTIONS = ("-h", "--help", "--version")


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in COMMANDS if importlib.util.find_spec(f"declick.cli.{name}")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return cast(click.Command, importlib.import_module(f"declick.cli.{cmd_name}").command)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in COMMANDS + _OWN_OPTIONS:
            args = ["restore", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with console.printing_log():
            try:
                result = super().invoke(ctx)
                sys.stdout.flush()
                return result
            except BrokenPipeError:
                ctx.exit(console.PIPE_CLOSED)
            except KeyboardInterrupt:
                console.say("declick: interrupted")
                ctx.exit(console.INTERRUPTED)
            except (DeclickError, OSError) as error:
                console.complain(error)
                ctx.exit(console.WRONG_USAGE if isinstance(error, SettingsError) else console.FAILED)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="declick %(version)s")
def declick() -> None:
    """Remove clicks, crackle, pops and scratches from digitised records."""
