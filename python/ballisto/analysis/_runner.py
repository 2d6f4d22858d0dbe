"""Runs the stages: times each, passes its result on, and notes why one did not run."""

import time
import warnings
from collections.abc import Callable, Collection
from typing import ParamSpec, TypeVar

from ._stages import SkipError

Inputs = ParamSpec("Inputs")
Output = TypeVar("Output")


class Runner:
    """Hands each result to `keep` at once, and so holds on to no signal.

    Several steps may run under one stage's name. The first reason to skip is the one that stays.

    Attributes
    ----------
    skipped
        By stage, why it did not run.
    failed
        The stages in `skipped` that had what they need, and still raised.
    timings
        By stage, seconds.
    """

    def __init__(self, skip: Collection[str], keep: Callable[[object], None]) -> None:
        self._skip, self._keep = skip, keep
        self.skipped: dict[str, str] = {}
        self.failed: list[str] = []
        self.timings: dict[str, float] = {}

    def always(
        self, name: str, stage: Callable[Inputs, Output], *args: Inputs.args, **named: Inputs.kwargs
    ) -> Output:
        """The result of a stage without which there is no analysis."""
        began = time.perf_counter()
        try:
            self._keep(result := stage(*args, **named))
        finally:
            self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - began
        return result

    def __call__(
        self, name: str, stage: Callable[Inputs, Output], *args: Inputs.args, **named: Inputs.kwargs
    ) -> Output | None:
        """The result of `stage`; or None, with the reason in `skipped`."""
        try:
            if name in self._skip:
                raise SkipError("the settings leave it out")
            return self.always(name, stage, *args, **named)
        except SkipError as error:
            self.skipped.setdefault(name, " ".join(str(error).split()))
        except ValueError as error:
            # This is a fault of ours: the other stages are worth keeping, but not in silence.
            reason = self.skipped[name] = "it failed: " + " ".join(str(error).split())
            self.failed.append(name)
            warnings.warn(
                f"the stage {name!r} is skipped, as {reason}", RuntimeWarning, stacklevel=2
            )
        return None
