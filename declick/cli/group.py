"""Picks the command, `restore` unless another is named, and turns errors into a line and a status."""

import importlib
import importlib.util
import sys
from typing import Any, cast

import click

from declick.cli import console
from declick.errors import DeclickError, SettingsError, UsageError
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
                wrong_usage = isinstance(error, SettingsError | UsageError)
                ctx.exit(console.WRONG_USAGE if wrong_usage else console.FAILED)


EXAMPLES = """\b
Examples:
  declick side-a.flac                   write side-a.declicked.flac and its alarm log
  declick side-a.flac --preset shellac  start from the settings for 78s
  declick side-a.flac --report r.html   see and hear every repair
  declick transfers -o restored         mirror a collection; run it again to resume
  declick scan transfers                list the files, worst first
  sox side-a.aiff -t wav - | declick - -o - | flac -o side-a.flac -

`declick restore --help` has the options, and every other command has a --help too.
"""


@click.group(
    cls=_Group,
    epilog=EXAMPLES,
    options_metavar="[COMMAND]",
    subcommand_metavar="INPUT... [OPTIONS]",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="declick %(version)s")
def declick() -> None:
    """Remove clicks, crackle, pops and scratches from digitised records."""
