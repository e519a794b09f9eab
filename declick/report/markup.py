"""Fills the HTML templates. Text is escaped unless it is `Html`, so a name or a tag cannot become markup."""

import html
import json
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Template

from declick.files.atomic import write_atomically
from declick.text import printable
from declick.version import __version__


class Html(str):
    """Markup that is safe as it stands."""


@cache
def asset(name: str) -> Html:
    return Html(files("declick.report").joinpath("assets", name).read_text(encoding="utf-8"))


def fill(template: str, /, **values: object) -> Html:
    """`template` with each `$name` replaced."""
    escaped = {
        key: value if isinstance(value, Html) else html.escape(printable(str(value)))
        for key, value in values.items()
    }
    return Html(Template(template).substitute(escaped))


def joined(parts: Iterable[Html]) -> Html:
    return Html("\n".join(parts))


def script_data(value: object) -> Html:
    """JSON on one line that cannot end the script element around it."""
    return Html(json.dumps(value, separators=(",", ":")).replace("<", "\\u003c"))


def figures(values: Iterable[tuple[str, str]]) -> Html:
    """The row of large numbers under a page's title, from captions and values."""
    return joined(
        fill("<div><dt>$name</dt><dd>$value</dd></div>", name=name, value=value) for name, value in values
    )


def document(*, title: str, body: Html, condition: object = None, style: str = "") -> Html:
    """A whole page. `condition` goes into its head, for the index to read."""
    return fill(
        asset("document.html"),
        title=title,
        condition=script_data(condition),
        style=Html(asset("style.css") + style),
        body=body,
        version=__version__,
    )


def write_document(path: Path, *, title: str, body: Html, condition: object = None) -> None:
    with write_atomically(path) as file:
        file.write(document(title=title, body=body, condition=condition).encode())
