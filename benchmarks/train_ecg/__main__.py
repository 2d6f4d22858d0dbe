"""``python -m benchmarks.train_ecg DATA`` trains the network and rewrites both copies of it."""

import argparse
import textwrap
from pathlib import Path

import numpy as np

from ballisto._kernels.twins.ecg import ecg_stream

from ..recordings import mitdb
from . import HELD_OUT, curriculum
from .network import SIZES, Singles
from .signals import Floats

_ROOT = Path(__file__).parents[2]
_TRAINING_SIGNALS = 5000
_NOTE = (
    "The R-peak detector's network, written by `python -m benchmarks.train_ecg`. Trained on "
    "simulated ECGs and the MIT-BIH Arrhythmia Database (Moody and Mark 2001; PhysioNet; ODC-By)."
)


def _observe(x: Singles, fs: float, weights: Singles) -> Floats:
    # Peaks lie at least two frames apart, and the stream's end adds a few seconds.
    notes = np.zeros((60 * int(len(x) / fs + 10), 2 + SIZES[0]))
    stream = ecg_stream(fs, weights, notes)
    stream.push(x.astype(np.float64))
    stream.flush()
    return notes[notes[:, 0] != 0]


def write(weights: Singles) -> None:
    """Store `weights`, in thousandths, as source code for C++ and for Numba."""
    numbers = [str(round(1000 * float(weight))) for weight in weights]
    note = "\n".join(textwrap.wrap(_NOTE, 96))
    listed = textwrap.indent(textwrap.fill(", ".join(numbers), 96), "    ")
    (_ROOT / "cpp/src/ecg_weights.hpp").write_text(
        f"{textwrap.indent(note, '// ')}\n#pragma once\n\nnamespace ballisto::detail {{\n\n"
        f"// clang-format off\nconstexpr int kEcgThousandths[] = {{\n{listed}\n}};\n"
        "// clang-format on\n\n}  // namespace ballisto::detail\n"
    )
    (_ROOT / "python/ballisto/_kernels/twins/_ecg_weights.py").write_text(
        f'"""{note}\n"""\n\n# fmt: off\nTHOUSANDTHS = (\n{listed}\n)\n# fmt: on\n'
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds mitdb/")
    records = [record for record in mitdb(parser.parse_args().data) if record.name not in HELD_OUT]
    rng = np.random.default_rng(0)
    write(curriculum.train(rng, curriculum.make(rng, records, _TRAINING_SIGNALS), _observe))


if __name__ == "__main__":
    main()
