"""What the readers of both formats share."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

BYTES_AN_ENTRY = 24.0  # as loaded, as checked, and once more to be factorised


class Unusable(ValueError):
    """The file was read, and the message says why it cannot be used."""


class Contents(NamedTuple):
    """The wanted variables of a file under their usual names, and the names of all that it has."""

    variables: dict[str, Any]
    names: list[str]


def match_names(names: Collection[str], wanted: Collection[str]) -> dict[str, str]:
    """Map each wanted name to the file's spelling of it. The exact one wins over another letter case."""
    spellings = {}
    for name in wanted:
        others = [name] if name in names else [other for other in names if other.lower() == name.lower()]
        if len(others) > 1:
            raise Unusable(f"{' and '.join(others)} could both be {name}; rename one")
        if others:
            spellings[name] = others[0]
    return spellings
