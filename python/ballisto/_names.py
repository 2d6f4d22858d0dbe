"""Choosing a channel by name or number."""

from collections.abc import Sequence

import numpy as np

_MOST_LISTED = 64


class UnknownChannel(KeyError, ValueError):
    def __str__(self) -> str:  # KeyError would put the message in quotes.
        return str(self.args[0])


def channel_index(key: str | int, names: Sequence[str], units: Sequence[str]) -> int:
    """The position of the channel that `key` means. A name wins over a number given as text."""
    if isinstance(key, bool) or not isinstance(key, str | int | np.integer):
        raise TypeError(f"a channel is chosen by its name or number, got {key!r}")
    if isinstance(key, str):
        folded = _fold(key)
        found = [at for at, name in enumerate(names) if name == key] or [
            at
            for at, (name, unit) in enumerate(zip(map(_fold, names), units, strict=True))
            if folded in (name, _fold(f"{name}({unit})"), _fold(f"{name}[{unit}]"))
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise UnknownChannel(f"{key!r} fits the channels {found}; choose one by its number")
        if folded.isdecimal() and int(folded) < len(names):
            return int(folded)
    elif -len(names) <= key < len(names):
        return int(key) % len(names)
    raise UnknownChannel(
        f"there is no channel {key!r}; the channels, numbered from 0, are {listed(names)}"
    )


def listed(names: Sequence[str]) -> str:
    """Channel names for a message."""
    rest = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return (", ".join(map(repr, names[:_MOST_LISTED])) or "none") + rest


def _fold(name: str) -> str:
    return "".join(name.split()).casefold()
