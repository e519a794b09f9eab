"""The options that commands share. Each decorator hands the command one ready value."""

import functools
import glob
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

from declick.errors import DeclickError
from declick.raw_formats import RAW_FORMATS
from declick.runtime.cores import usable_cores
from declick.settings import Settings
from declick.settings.presets import shipped_presets
from declick.text import seconds_of

if TYPE_CHECKING:
    from declick.audio_format import AudioFormat

Command = Callable[..., Any]

# Whether a path can be read is found out by reading it, so that one bad file fails alone.
PATH = click.Path(path_type=Path, readable=False)
PATH_OR_DASH = click.Path(allow_dash=True, readable=False)  # stays text: as a Path, ./- would be -


class Time(click.ParamType):  # type: ignore[type-arg]  # generic only in newer versions of click
    """Seconds, from 80.5, 1:20.5 or 0:01:20.5."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return seconds_of(str(value))
        except ValueError as error:
            self.fail(str(error))


def _expanded(ctx: click.Context, param: click.Parameter, words: tuple[str, ...]) -> tuple[str, ...]:
    """Do what Windows's shells leave to the program, but only for an input that does not exist as typed."""

    def matches(word: str) -> list[str]:
        if sys.platform != "win32" or os.path.lexists(word):
            return []
        pattern = os.path.expanduser(word).replace("[", "[[]")  # noqa: PTH111 (brackets are no wildcard there)
        return sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207

    return tuple(path for word in words for path in matches(word) or [word])


inputs = click.argument(
    "inputs", nargs=-1, required=True, type=PATH_OR_DASH, metavar="INPUT...", callback=_expanded
)


def complete_preset(ctx: click.Context, param: click.Parameter, typed: str) -> list[CompletionItem]:
    names = [CompletionItem(name) for name in shipped_presets() if name.startswith(typed)]
    return names or [CompletionItem(typed, type="file")]


def _complete_key(ctx: click.Context, param: click.Parameter, typed: str) -> list[str]:
    return [f"{key}=" for key in Settings().as_dict() if key.startswith(typed)]


def settings(command: Command) -> Command:
    """Add --preset and the options that override it, handed on as `choice`."""

    @click.option(
        "--preset",
        metavar="NAME|FILE",
        shell_complete=complete_preset,
        help="Settings to start from; `declick presets` lists them.",
    )
    @click.option(
        "--sensitivity",
        metavar="X",
        help="How much to repair: 0.1 takes only the loudest clicks, 1 is the default, and 10 takes "
        "the faintest crackle.",
    )
    @click.option(
        "--set",
        "changes",
        multiple=True,
        metavar="KEY=VALUE",
        shell_complete=_complete_key,
        help="Change one setting; `declick presets default` explains them. Repeatable.",
    )
    @click.option("--declip", is_flag=True, help="Rebuild the clipped peaks of a transfer that was too loud.")
    @click.option(
        "--decrackle",
        is_flag=True,
        help="Also remove groove wear, fizz and buzz. Brass may lose some of its bite.",
    )
    @click.option(
        "--protect",
        nargs=2,
        multiple=True,
        type=Time(),
        metavar="FROM TO",
        help="Leave this passage untouched, such as a sound effect of crackle. Repeatable.",
    )
    @functools.wraps(command)
    def with_settings(
        preset: str | None,
        sensitivity: str | None,
        changes: tuple[str, ...],
        declip: bool,
        decrackle: bool,
        protect: tuple[tuple[float, float], ...],
        **others: Any,
    ) -> Any:
        flags = {"mend.clipping": declip, "mend.decrackle": decrackle}
        values = {key: "true" for key, given in flags.items() if given}
        for change in changes:
            key, equals, value = change.partition("=")
            if not equals:
                raise click.UsageError(f"--set takes KEY=VALUE, as in sensitivity=1.5, not {change!r}")
            values[key.strip()] = value.strip()
        if sensitivity is not None:
            values["sensitivity"] = sensitivity
        if protect:
            passages = [f"{start:f}-{stop:f}" for start, stop in protect]
            values["protect"] = " ".join([*values.get("protect", "").split(), *passages])
        from declick.batch.choice import Choice

        return command(choice=Choice(preset, values), **others)

    return with_settings


def raw(command: Command) -> Command:
    """--raw, --rate and --channels, handed on as `raw`: an AudioFormat, or None for audio with a header."""

    @click.option(
        "--raw",
        type=click.Choice(list(RAW_FORMATS)),
        metavar="FORMAT",
        help=f"The input is headerless PCM: {', '.join(RAW_FORMATS)}.",
    )
    @click.option("--rate", type=int, metavar="HZ", help="The sample rate of --raw input.")
    @click.option("--channels", type=int, metavar="N", help="The number of channels of --raw input.")
    @functools.wraps(command)
    def with_raw(raw: str | None, rate: int | None, channels: int | None, **others: Any) -> Any:
        return command(raw=_raw_format(raw, rate, channels), **others)

    return with_raw


def _raw_format(name: str | None, rate: int | None, channels: int | None) -> "AudioFormat | None":
    if name is None and rate is None and channels is None:
        return None
    if name is None or rate is None or channels is None:
        raise click.UsageError(
            "--raw, --rate and --channels go together: --raw s16le --rate 44100 --channels 2"
        )
    from declick.audio_format import AudioFormat

    form = AudioFormat(rate, channels, *RAW_FORMATS[name])
    try:
        form.check("--raw")
    except DeclickError as error:
        raise click.UsageError(str(error)) from error
    return form


def _hush(ctx: click.Context, param: click.Parameter, quiet: bool) -> bool:
    if quiet:
        logging.getLogger("declick").setLevel(logging.WARNING)
    return quiet


jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    default=usable_cores,
    metavar="N",
    help="How many cores to use; all by default. The result is the same for any number.",
)
force = click.option(
    "-f", "--force", is_flag=True, help="Replace existing outputs. An input is never replaced."
)
floats = click.option(
    "--float",
    "floats",
    is_flag=True,
    help="Write floating-point samples, so that rebuilt peaks may pass full scale.",
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print each file's summary to stdout, as a line of JSON."
)
quiet = click.option("-q", "--quiet", is_flag=True, callback=_hush, help="Print only warnings and errors.")


def side_outputs(command: Command) -> Command:
    """--log, --no-log, --removed and --report: what is written besides the audio."""
    for option in (
        click.option(
            "--report", type=PATH, metavar="FILE.html", help="Write a page to see and hear the repairs."
        ),
        click.option(
            "--removed",
            type=PATH,
            metavar="FILE.wav",
            help="Also write what was taken out, for `revert`. Name a file or a folder, or say just wav to "
            "put it beside the output.",
        ),
        click.option("--no-log", is_flag=True, help="Write no log."),
        click.option(
            "--log",
            type=PATH_OR_DASH,
            metavar="PATH",
            help="Where the log goes: a .csv, .json or .txt (Audacity) file, or - for stdout. Say just "
            "csv, json or txt to put it beside the output.",
        ),
    ):
        command = option(command)
    return command
