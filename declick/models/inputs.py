"""Names for the columns of a network's input, in a form that kernels can use."""

from collections import namedtuple
from collections.abc import Sequence
from itertools import product
from typing import Any


def each(*parts: str | Sequence[object]) -> list[str]:
    """Every dotted combination of `parts`: `each("peak", ("before", "after"))` gives two names."""
    choices = ([part] if isinstance(part, str) else part for part in parts)
    return [".".join(map(str, words)) for words in product(*choices)]


def columns(names: Sequence[str], module: str) -> Any:
    """A constant whose attributes are the columns of `names`, which `module` holds.

    A plain name gives its index. Dotted names that begin alike give, under that first word, the tuple of
    their indices.
    """
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(name.partition(".")[0], []).append(index)
    values = (found[0] if stem in names else tuple(found) for stem, found in groups.items())
    table: Any = namedtuple("Columns", groups, module=module)  # type: ignore[misc]
    return table(*values)
