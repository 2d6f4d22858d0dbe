"""Modes and models as versioned JSON."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._files import write_atomically
from .._version import __version__
from ._models import Classifier, Regression
from ._modes import Modes, batch

_FORMAT, _VERSION = "ballisto.modes", 1
_KINDS = {"modes": Modes, "regression": Regression, "classifier": Classifier}

Model = Modes | Regression | Classifier


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write modes, a regression or a classifier as JSON, exactly and all at once.

    A file at `path` is replaced. If writing fails, it stays as it was.
    """
    kind = next((name for name, kind in _KINDS.items() if isinstance(model, kind)), None)
    if kind is None:
        raise TypeError(
            f"model must be a Modes, Regression or Classifier, got {type(model).__name__}"
        )
    content: dict[str, Any] = {
        "format": _FORMAT,
        "format_version": _VERSION,
        "library_version": __version__,
        "kind": kind,
    }
    if not isinstance(model, Modes):
        content |= {"intercept": model.intercept, "weights": model.weights.tolist()}
        model = model.modes
    content |= {"energy": model.energy.tolist(), "vectors": model.vectors.tolist()}
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: its folder does not exist; create it first")
    write_atomically(path, (json.dumps(content, allow_nan=False) + "\n").encode())


def load(path: str | os.PathLike[str]) -> Model:
    """Read what `save` wrote, as the type that it had. Nothing in the file is executed."""
    try:
        content = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} must be JSON written by modes.save: {error}") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f"{path} must be written by modes.save, but its format is not {_FORMAT!r}")
    if content.get("format_version") != _VERSION:
        raise ValueError(
            f"{path} has format version {content.get('format_version')!r}, but ballisto "
            f"{__version__} reads version {_VERSION}; upgrade ballisto"
        )
    try:
        return _build(content)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _build(content: dict[str, Any]) -> Model:
    kind = _checks.choice("kind", content["kind"], _KINDS)
    vectors = batch("vectors", content["vectors"])
    rows = vectors.reshape(len(vectors), -1)
    if np.abs(rows).max() > 2.0 or not np.allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-6):
        raise ValueError("vectors must be orthonormal")

    def per_mode(name: str) -> _checks.Floats:
        values = _checks.floats(name, content[name])
        if values.shape != (len(vectors),):
            raise ValueError(f"{name} must have shape ({len(vectors)},), got {values.shape}")
        _checks.finite(name, values)
        return values

    modes = Modes(vectors, per_mode("energy"))
    if kind == "modes":
        return modes
    intercept = _checks.number("intercept", content["intercept"])
    return _KINDS[kind](modes, intercept, per_mode("weights"))
