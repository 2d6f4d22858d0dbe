"""The output folder: who owns it, who is writing to it, and what in it is up to date.

Workers write only into their run's scratch folder, and only the driver, which holds the lock, moves
anything into place. So a worker that outlives its driver cannot touch a later run's results.
"""

import contextlib
import errno
import hashlib
import json
import os
import re
import shutil
import sys
import uuid
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import _files
from .._files import REPORT
from .._version import __version__
from ..analysis._storage import FORMAT_VERSION, SUMMARY

INDEX = "cohort.json"
CSV = "summary.csv"
PARQUET = "summary.parquet"
RECORDINGS = "recordings"
MODELS = "models"
_SCRATCH = ".unfinished"
_LOCK = ".ballisto-cohort"
_STAMP = "stamp.json"
_FORMAT = "ballisto-cohort"
# No other name is ever written.
OURS = (CSV, PARQUET, REPORT, INDEX, RECORDINGS, MODELS, _SCRATCH)

# POSIX locks do not keep a process from itself.
_locked: dict[Path, object] = {}


def header() -> dict[str, Any]:
    """What everything stored starts with."""
    return {"format": _FORMAT, "format_version": FORMAT_VERSION, "library_version": __version__}


def folder_name(text: str) -> str:
    """A file name for `text` alone, safe on any file system, whether or not it heeds case."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", text)[-60:].strip("_")
    return f"{readable or 'x'}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def states(paths: Iterable[str | Path]) -> dict[str, list[int]]:
    """Size and modification time by path; empty for a file that is not there."""
    found: dict[str, list[int]] = {}
    for path in map(str, paths):
        try:
            status = os.stat(path)
            found[path] = [status.st_size, status.st_mtime_ns]
        except OSError:
            found[path] = []
    return found


def write_stamp(
    folder: Path, recipe: dict[str, Any], inputs: dict[str, list[int]], row: dict[str, Any]
) -> None:
    """Record what the results in `folder` were made from, and how."""
    outputs = {file.name: file.stat().st_size for file in sorted(folder.iterdir())}
    stamp = {**recipe, "inputs": inputs, "outputs": outputs, "row": row}
    (folder / _STAMP).write_text(json.dumps(stamp), encoding="ascii")


def current_row(folder: Path, recipe: dict[str, Any], *, report: bool) -> dict[str, Any] | None:
    """The row of the results in `folder`, if they are whole and up to date."""
    stamp = _read(folder / _STAMP)
    with contextlib.suppress(OSError, KeyError):
        if (
            all(stamp[name] == value for name, value in recipe.items())
            and stamp["inputs"] == states(stamp["inputs"])
            and (REPORT in stamp["outputs"] or not report)
            and all((folder / name).stat().st_size == n for name, n in stamp["outputs"].items())
        ):
            return stamp["row"]
    return None


def publish(staged: Path, folder: Path) -> None:
    """Put the results in `staged` in the place of those in `folder`."""
    if folder.exists():
        listed = {*_read(folder / _STAMP).get("outputs", ())}
        listed.update(_read(folder / SUMMARY).get("files", ()))
        # A kill can leave files of ours with no list of them.
        old = set(listed or os.listdir(staged)) - {REPORT, SUMMARY, _STAMP}
        if _files.is_our_page(folder / REPORT):
            old.add(REPORT)
        for name in set(os.listdir(staged)) - old - {SUMMARY, _STAMP}:
            if os.path.lexists(folder / name):
                raise _files.refuse(folder / name)
        # Without its summary a folder does not load, so old and new are never read as one.
        _remove(folder, [SUMMARY, *old, _STAMP])
        if any(folder.iterdir()):  # Somebody else's files, which stay.
            for name in sorted(os.listdir(staged), key=lambda n: (n == _STAMP, n == SUMMARY)):
                (staged / name).replace(folder / name)
            return
        folder.rmdir()
    staged.rename(folder)


def publish_cohort(scratch: Path, out: Path, index: dict[str, Any]) -> None:
    """Move the tables, the report and the models that `index` lists from `scratch` to `out`."""
    (scratch / INDEX).write_text(json.dumps(index, indent=1, allow_nan=False), encoding="ascii")
    names = [*index["models"], CSV, PARQUET, REPORT, INDEX]
    # Everything is on disk before anything is replaced, so a full disk spares the old tables.
    for name in names:
        with open(scratch / name, "ab") as file:
            os.fsync(file.fileno())
    _check(out)
    _remove(out / MODELS, set(_read(out / INDEX).get("models", ())) - set(names))
    for name in names:
        (out / name).parent.mkdir(exist_ok=True)
        (scratch / name).replace(out / name)


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        (folder / Path(name).name).unlink(missing_ok=True)


def _read(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        contents = json.loads(path.read_bytes()) if path.is_file() else None
        if isinstance(contents, dict):
            return contents
    return {}


def is_output(folder: Path) -> bool:
    """Whether a cohort run has written to `folder`."""
    return os.path.exists(folder / _LOCK) or _read(folder / INDEX).get("format") == _FORMAT


def _is_ours(path: Path) -> bool:
    if path.name in (RECORDINGS, MODELS, _SCRATCH):
        return path.is_dir() and is_output(path.parent)
    if path.name == REPORT:
        return _files.is_our_page(path) and is_output(path.parent)
    if path.is_symlink() or not path.is_file():
        return False
    if path.name == INDEX:
        return _read(path).get("format") == _FORMAT
    if path.name == CSV:
        # Saved from a spreadsheet, it loses these quotes and may hold somebody's work.
        with path.open("rb") as file:
            return file.readline(1 << 20).startswith(b'"record","status","error"')
    import pyarrow.parquet

    with contextlib.suppress(OSError, ValueError):
        return b"ballisto" in (pyarrow.parquet.read_schema(path).metadata or ())
    return False


def _check(out: Path) -> None:
    if os.path.lexists(out) and not out.is_dir():
        raise NotADirectoryError(f"the output must be a folder, but {out} is a file")
    for name in OURS:
        if os.path.lexists(out / name) and not _is_ours(out / name):
            raise _files.refuse(out / name)
    version = _read(out / INDEX).get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{out} has format version {version}, but this ballisto writes {FORMAT_VERSION}; "
            "upgrade ballisto or choose another folder"
        )


@contextlib.contextmanager
def claim(out: Path) -> Iterator[Path]:
    """Own `out` for one run, and give that run's token: a file in its scratch folder.

    Workers stop when the token goes, which it does at the end of this run or the start of the next.
    """
    _check(out)
    out.mkdir(parents=True, exist_ok=True)
    with _lock(out):
        _clear_scratch(out)
        token = out / _SCRATCH / f"run-{uuid.uuid4().hex}" / "running"
        try:
            (out / RECORDINGS).mkdir(exist_ok=True)
            token.parent.mkdir(parents=True)
            token.touch()
            yield token
        finally:
            _clear_scratch(out)


def _clear_scratch(out: Path) -> None:
    for run in (out / _SCRATCH).glob("run-" + "[0-9a-f]" * 32):
        shutil.rmtree(run, ignore_errors=True)
    with contextlib.suppress(OSError):
        (out / _SCRATCH).rmdir()


@contextlib.contextmanager
def _lock(out: Path) -> Iterator[None]:
    # The system drops the lock with its process, so it is never stale. Unlike flock, lockf is not
    # inherited by the forked workers of a caller's executor.
    refusal = BlockingIOError(
        f"another run is writing to {out}; wait for it to end or choose another folder"
    )
    if _locked.setdefault(out, refusal) is not refusal:
        raise refusal
    try:
        with open(out / _LOCK, "ab") as file:
            try:
                if sys.platform == "win32":
                    import msvcrt

                    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                else:
                    import fcntl

                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise refusal from None
                warnings.warn(
                    f"{out} cannot be locked ({error.strerror}), so a second run there would "
                    "not be refused, but stop this one",
                    stacklevel=2,
                )
            yield
    finally:
        del _locked[out]
