"""Picks the command, `restore` unless another is named, and turns errors into a line and a status."""

import importlib
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import click
from click.shell_completion import CompletionItem

from declick.cli import console, signals
from declick.errors import DeclickError, SettingsError, UsageError
from declick.version import __version__

DEFAULT_COMMAND = "restore"
COMMANDS = (
    DEFAULT_COMMAND,
    "scan",
    "review",
    "apply",
    "export",
    "revert",
    "verify",
    "forget",
    "segments",
    "spectrum",
    "presets",
    "warm-up",
)
_OWN_OPTIONS = ("-h", "--help", "--version")


def _load(name: str) -> click.Command:
    return cast(click.Command, importlib.import_module(f"declick.cli.{name.replace('-', '_')}").command)


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in COMMANDS else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in COMMANDS + _OWN_OPTIONS:
            args = [DEFAULT_COMMAND, *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with console.printing_log():
            try:
                result = super().invoke(ctx)
                if sys.stdout:
                    sys.stdout.flush()
                return result
            except BrokenPipeError:
                ctx.exit(console.PIPE_CLOSED)
            except KeyboardInterrupt as stop:
                with suppress(OSError):  # the terminal may be gone
                    console.say("declick: interrupted")
                ctx.exit(signals.status_after(stop))
            except (DeclickError, OSError) as error:
                console.complain(error)
                wrong_usage = isinstance(error, SettingsError | UsageError)
                ctx.exit(console.WRONG_USAGE if wrong_usage else console.FAILED)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The default command's options are the ones that a newcomer came for."""
        self.format_commands(ctx, formatter)
        params = _load(DEFAULT_COMMAND).params + self.get_params(ctx)
        records = [param.get_help_record(ctx) for param in params if isinstance(param, click.Option)]
        with formatter.section("Options"):
            formatter.write_dl([record for record in records if record])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        """The first word may be a command, or else an option or an input of the default one."""
        items = super().shell_complete(ctx, incomplete)
        if incomplete.startswith("-"):
            return items + _load(DEFAULT_COMMAND).shell_complete(ctx, incomplete)
        if not items:
            return [CompletionItem(incomplete, type="file")]
        # A shell offers either words or its own file names, so the files are listed as words.
        names = sorted(path.name for path in Path().glob(f"{incomplete}*") if path.name[0] != ".")
        return items + [CompletionItem(name) for name in names if name.isprintable()]


@click.group(
    cls=_Group,
    options_metavar="[COMMAND]",
    subcommand_metavar="INPUT... [OPTIONS]",
    epilog="Each command has a --help of its own. The exit status is 0 on success, 1 if a file failed, and 2 "
    "if the usage is wrong.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, message="declick %(version)s")
def declick() -> None:
    """Remove clicks, crackle, pops and scratches from digitised records.

    \b
      declick side-a.flac                   writes side-a.declicked.flac and a log
      declick side-a.flac --preset shellac  starts from the settings for 78s
      declick review side-a.flac            lets you hear and correct any moment
      declick transfers -o restored         restores a folder; rerun it to resume
      declick verify restored               checks every byte of those results
      declick export restored -o access     makes copies to deliver
      declick scan transfers                lists the files, worst first
    """
