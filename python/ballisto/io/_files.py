"""Which files are recordings, of what kind, and which belong together."""

import errno
import os
import re
from pathlib import Path

from ._source import warn

PathLike = str | os.PathLike[str]

_MARKS = {
    rb"0 {7}.{160}[ \d]\d\D[ \d]\d\D..[ \d]\d\D[ \d]\d\D[ \d]\d *\d{3}": "EDF",
    rb"\xffBIOSEMI": "BDF",
    rb"(RIFF|RIFX|RF64)....WAVE": "WAV",
    rb"fLaC": "FLAC",
    rb"MATLAB \d\.\d MAT-file": "MATLAB",
    rb"(.{512})?\x89HDF\r\n": "HDF5",
    rb"\x93NUMPY": "NumPy",
    rb"PK\x03\x04.{26}[^\0]{0,200}?\.npy": "NumPy",
    rb"PAR1\x15": "Parquet",
}
_FOREIGN = {
    rb"PK\x03\x04.*(\[Content_Types\]|xl/|_rels/|docProps/|opendocument)|\xd0\xcf\x11\xe0": (
        "a spreadsheet or office document; save it as CSV"
    ),
    rb"PK\x03\x04|7z\xbc\xaf|Rar!": "an archive; unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which could run code and is never loaded; save it as NPZ",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
_SUFFIXES = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".wav": "WAV",
    ".flac": "FLAC",
    ".acq": "ACQ",
    ".mat": "MATLAB",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".npy": "NumPy",
    ".npz": "NumPy",
    ".parquet": "Parquet",
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_NOT_RECORDINGS = re.compile(r"(\.|~\$).*|(readme|licen[cs]e|(sha\d*|md5)sums|changes)\b.*", re.I)


def local_path(name: PathLike) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {type(name).__name__}")
    if re.match(r"\w\w+://", os.fspath(name)):
        raise ValueError(f"only local files are read, got {name}; download it first")
    return Path(os.path.expanduser(name))


def marked_kind(head: bytes) -> str | None:
    """The binary format that a file's first bytes declare."""
    return next((kind for mark, kind in _MARKS.items() if re.match(mark, head, re.S)), None)


def identify(name: PathLike) -> tuple[Path, str]:
    """The file that describes the recording called `name`, and its format."""
    path = local_path(name)
    if not path.is_file():
        if (header := Path(f"{path}.hea")).is_file():
            return header, "WFDB"
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "A folder, not a recording", str(path))
        if path.exists():
            raise ValueError(f"{path.name}: not a regular file; save the data to one first")
        raise FileNotFoundError(errno.ENOENT, "No such file", str(path))
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return path, "WFDB"
    with path.open("rb") as file:
        head = file.read(1024)
    kind = marked_kind(head)
    if kind not in ("EDF", "BDF") and (owner := _wfdb_header_of(path, head)):
        return owner, "WFDB"
    if not head:
        raise ValueError(f"{path.name}: the file is empty")
    for mark, what in _FOREIGN.items():
        if kind is None and re.match(mark, head, re.S):
            raise ValueError(f"{path.name}: this is {what}")
    return path, kind or _SUFFIXES.get(suffix, "text")


def _wfdb_header_of(path: Path, head: bytes) -> Path | None:
    suffix = path.suffix.lower()
    header = path.with_suffix(".hea")
    if header.is_file():
        known = suffix in (*_SUFFIXES, *_TEXT_SUFFIXES, *_PACKED_SUFFIXES)
        if path in _named_in(header) or (not known and b"\0" in head):  # Or its annotations.
            return header
    if suffix == ".dat":
        headers = sorted(path.parent.glob("*.hea"))
        return next((header for header in headers if path in _named_in(header)), None)
    return None


def _named_in(header: Path) -> list[Path]:
    """The signal files or segment headers that a WFDB header lists, all in its own folder."""
    if not (os.path.isfile(header) and os.access(header, os.R_OK)):
        return []
    with header.open(encoding="ascii", errors="ignore") as file:
        rows = [line.split() for line in file.read(1 << 24).splitlines()]
    words = [row[0] for row in rows if row and not row[0].startswith("#")]
    suffix = ".hea" if words and "/" in words[0] else ""
    names = dict.fromkeys(word for word in words[1:] if re.fullmatch(r"[-\w][-\w.]*", word))
    return [header.with_name(name + suffix) for name in names]


def source_files(path: PathLike) -> list[Path]:
    """Every file that the recording at `path` is read from, the describing one first."""
    main, kind = identify(path)
    files = [main]
    if kind == "WFDB":
        for part in filter(Path.is_file, _named_in(main)):
            files += [part, *(_named_in(part) if part.suffix == ".hea" else [])]
    return list(filter(Path.is_file, dict.fromkeys(files)))


def find_recordings(folder: PathLike) -> list[Path]:
    """The recordings in `folder` and below, sorted, once each.

    Files are chosen by extension, so a damaged one is listed. A WFDB record is listed by its
    header, without its segments and signal files. Hidden files and folders, and the likes of
    ``README.txt``, are left out. Links are followed, but nothing is listed twice.
    """
    seen: set[str] = set()

    def is_new(path: Path) -> bool:
        before = len(seen)
        seen.add(os.path.realpath(path))
        return len(seen) > before

    def pass_over(error: OSError) -> None:
        if error.filename == str(root):
            raise error
        warn(Path(error.filename), [f"the folder is left out ({error.strerror})"], stacklevel=4)

    root = local_path(folder)
    is_new(root)
    found = []
    for parent, folders, names in os.walk(root, onerror=pass_over, followlinks=True):
        visible = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        folders[:] = [name for name in visible if is_new(Path(parent, name))]
        paths = [Path(parent, name) for name in names if not _NOT_RECORDINGS.fullmatch(name)]
        headers = [path for path in paths if path.suffix == ".hea"]
        parts = {part for header in headers for part in _named_in(header) if part != header}
        found += [path for path in paths if path not in parts and _has_known_suffix(path)]
    found.sort(key=lambda path: (os.path.islink(path), path))
    return sorted(filter(is_new, found))


def _has_known_suffix(path: Path) -> bool:
    if path.suffix.lower() in _PACKED_SUFFIXES:
        path = path.with_suffix("")
    return path.suffix.lower() in (".hea", *_SUFFIXES, *_TEXT_SUFFIXES)
