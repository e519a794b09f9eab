"""A report is made to be mailed, so it names no folder above the recordings that it describes."""

import re
from collections.abc import Callable, Iterable
from pathlib import PurePath

_SEPARATOR = r"[/\\]"


def without_folders(roots: Iterable[PurePath]) -> Callable[[str], str]:
    """Return what takes the absolute `roots`, and the folders above them, out of the paths in a text.

    A message has a path as it was typed, which may be any end of the absolute one.
    """
    ends = {
        _SEPARATOR.join(map(re.escape, above.parts[first:]))
        for root in roots
        for above in (root, *root.parents)
        for first in range(1, len(above.parts))
    }
    start = rf"(?<![^\s(\"'=])(?:[A-Za-z]:)?(?:\.{{0,2}}{_SEPARATOR})*"
    longest_first = "|".join(sorted(ends, key=len, reverse=True)) or "(?!)"
    paths = re.compile(rf"{start}(?:{longest_first})(?:{_SEPARATOR}|(?P<whole>(?=[:;,)\s]|$)))")
    # A bare word that happens to be a folder's name is no path.
    return lambda text: paths.sub(
        lambda path: "" if path["whole"] is None else "." if re.search(_SEPARATOR, path[0]) else path[0], text
    )
