"""Print accuracy tables as Markdown, with the versions that gave them."""

import argparse
import os
import pkgutil
import platform
from importlib import import_module
from pathlib import Path

import ballisto

from ..scoreboard import version


def main() -> None:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    topics = [module.name for module in modules if not module.name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("topic", nargs="*", help=f"any of {', '.join(topics)} (default: all)")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("BALLISTO_DATA") or None,
        help="the folder of real recordings (default: BALLISTO_DATA)",
    )
    options = parser.parse_args()
    for topic in options.topic:
        if topic not in topics:
            parser.error(f"a topic must be one of {', '.join(topics)}, got {topic!r}")
    if options.data is not None and not options.data.is_dir():
        parser.error(f"the recordings must be in a folder, got {options.data}")

    others = (f"{name} {version(name)}" for name in ("numpy", "scipy", "sleepecg", "neurokit2"))
    print(f"ballisto {ballisto.__version__}, Python {platform.python_version()}", *others, sep=", ")
    if options.data is None:
        print("\nBALLISTO_DATA is not set, so the real recordings are left out.")
    for topic in options.topic or topics:
        report = import_module(f"{__package__}.{topic}").report(options.data)
        print(f"\n## {topic}\n\n{report.strip()}", flush=True)


if __name__ == "__main__":
    main()
