"""The stages of `analyze`: functions from named inputs to frozen results.

An input is ``None`` where the stage that gives it did not run, and `need` then skips this one too.
Stages know nothing of each other, of tables or of the summary.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

Value = TypeVar("Value")

NO_ECG = "there is no ECG"
NO_BCG = "there is no mechanical channel"


class SkipError(ValueError):
    """A stage lacks what it needs. The message says what, and is stored as the reason."""


def require(condition: object, reason: str) -> None:
    """Skip the stage for `reason` unless `condition` holds."""
    if not condition:
        raise SkipError(reason)


def need(value: Value | None, reason: str) -> Value:
    """`value`; if there is none, the stage is skipped for `reason`."""
    if value is None:
        raise SkipError(reason)
    return value


@contextmanager
def may_refuse() -> Iterator[None]:
    """Round a call that checks what the user gave: its `ValueError` is the reason to skip."""
    try:
        yield
    except ValueError as error:
        raise SkipError(str(error)) from error
