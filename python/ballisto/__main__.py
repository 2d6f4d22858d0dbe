"""``python -m ballisto`` is the ``ballisto`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
