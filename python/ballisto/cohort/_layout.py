"""The output folder's names and format version, and which of its files are ours."""

import contextlib
import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from .. import _files
from .._files import REPORT
from .._version import __version__

FORMAT_VERSION = 1
INDEX = "cohort.json"
CSV = "summary.csv"
PARQUET = "summary.parquet"
RECORDINGS = "recordings"
MODELS = "models"
SCRATCH = ".unfinished"
LOCK = ".ballisto-cohort"
STAMP = "stamp.json"
_FORMAT = "ballisto-cohort"
# No other name is ever written.
OURS = (CSV, PARQUET, REPORT, INDEX, RECORDINGS, MODELS, SCRATCH)


def header() -> dict[str, Any]:
    """What everything stored starts with."""
    return {"format": _FORMAT, "format_version": FORMAT_VERSION, "library_version": __version__}


def folder_name(text: str) -> str:
    """A file name for `text` alone, safe on any file system, whether or not it heeds case."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", text)[-60:].strip("_")
    return f"{readable or 'x'}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file; empty if there is none."""
    with contextlib.suppress(OSError, ValueError):
        contents = json.loads(path.read_bytes()) if path.is_file() else None
        if isinstance(contents, dict):
            return contents
    return {}


def is_output(folder: Path) -> bool:
    """Whether a cohort run has written to `folder`."""
    return os.path.exists(folder / LOCK) or read_json(folder / INDEX).get("format") == _FORMAT


def _is_ours(path: Path) -> bool:
    if path.name in (RECORDINGS, MODELS, SCRATCH):
        return path.is_dir() and is_output(path.parent)
    if path.name == REPORT:
        return _files.is_our_page(path) and is_output(path.parent)
    if path.is_symlink() or not path.is_file():
        return False
    if path.name == INDEX:
        return read_json(path).get("format") == _FORMAT
    if path.name == CSV:
        # Saved from a spreadsheet, it loses these quotes and may hold somebody's work.
        with path.open("rb") as file:
            return file.readline(1 << 20).startswith(b'"record","status","error"')
    import pyarrow.parquet

    with contextlib.suppress(OSError, ValueError):
        return b"ballisto" in (pyarrow.parquet.read_schema(path).metadata or ())
    return False


def check(out: Path) -> None:
    """Raise unless this release may write a cohort to `out`."""
    if os.path.lexists(out) and not out.is_dir():
        raise NotADirectoryError(f"the output must be a folder, but {out} is a file")
    for name in OURS:
        if os.path.lexists(out / name) and not _is_ours(out / name):
            raise _files.refuse(out / name)
    version = read_json(out / INDEX).get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{out} has format version {version}, but this ballisto writes {FORMAT_VERSION}; "
            "upgrade ballisto or choose another folder"
        )
