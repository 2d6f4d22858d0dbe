"""What the commands print."""

import shlex
import sys
from collections.abc import Mapping, Sequence


def say(line: str, *, error: bool = False) -> None:
    """Print one line. Names from files cannot break it, steer the terminal or fail to encode."""
    stream = sys.stderr if error else sys.stdout
    line = "".join(c if c.isprintable() else " " for c in line).rstrip()
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def describe_error(error: Exception) -> str:
    """The message of an expected fault; of any other, also its kind and how to see more."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, OSError | ValueError | RuntimeError | ImportError | MemoryError):
        return str(error) or type(error).__name__
    return f"unexpected {type(error).__name__}: {error}; BALLISTO_TRACEBACK=1 shows where"


def roles_text(roles: Mapping[str, Sequence[str]]) -> str:
    """Channels' roles as the options that would name them."""
    return " ".join(f"--{role} {shlex.join(names)}" for role, names in roles.items() if names)
