"""Accuracy on labelled and simulated recordings: ``python -m benchmarks.accuracy [topic ...]``.

A topic is a module here with ``report(data: Path | None) -> str``, which returns Markdown.
"""

import math
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, digits: int = 2) -> str:
    """A Markdown table. Floats get `digits` decimals; NaN and ``None`` become a dash."""

    def cell(value: object) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return "–"
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    lines = [header, ["---"] * len(header), *rows]
    if any(len(line) != len(header) for line in lines):
        raise ValueError(f"every row must have the header's {len(header)} cells")
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def percent(share: float, digits: int = 2) -> str:
    """A fraction of 1 as a table cell in per cent, without the sign."""
    return "–" if math.isnan(share) else f"{100 * share:.{digits}f}"
