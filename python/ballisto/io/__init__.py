"""Reading recordings and reference beats from the files that labs and devices write.

Whatever is wrong with a file raises a `ValueError` or an `OSError` with a one-line message.
Whatever was dropped, filled or overruled on the way is a `ReadWarning`.
"""

from ._beats import read_beats
from ._files import find_recordings, source_files
from ._reading import Contents, inspect, read
from ._source import ReadWarning

__all__ = [
    "Contents",
    "ReadWarning",
    "find_recordings",
    "inspect",
    "read",
    "read_beats",
    "source_files",
]
