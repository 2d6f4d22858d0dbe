"""The base of every result: a frozen dataclass with a short repr."""

from dataclasses import dataclass, fields
from typing import dataclass_transform

import numpy as np


@dataclass_transform(frozen_default=True, eq_default=False)
class Result:
    """Subclasses become frozen dataclasses that compare by identity and print arrays as shapes."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)

    def __repr__(self) -> str:
        names = [field.name for field in fields(self) if field.repr]  # type: ignore[arg-type]
        shown = (f"{name}={_brief(getattr(self, name))}" for name in names if name[0] != "_")
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"<{' x '.join(map(str, value.shape))}>"
    if isinstance(value, float | np.floating):
        return f"{value:.4g}"
    text = repr(value)
    return text if len(text) <= 60 else f"<{type(value).__name__}>"
