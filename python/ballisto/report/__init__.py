"""Self-contained HTML reports."""

from ._recording import write

__all__ = ["write"]
