"""Reading a clean 100 MB text file takes at most twice as long as pyarrow's bare parse."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv

import ballisto

ROWS = 2_600_000


@pytest.fixture
def one_arrow_thread() -> Iterator[None]:
    before = pa.cpu_count()
    pa.set_cpu_count(1)
    yield
    pa.set_cpu_count(before)


@pytest.mark.usefixtures("one_arrow_thread")
def test_clean_text(race: Any, tmp_path: Path) -> None:
    rng = np.random.default_rng(0)
    columns = {"time": np.arange(ROWS) / 1000}
    columns |= {f"BCG{at}": np.round(rng.normal(size=ROWS), 4) for at in range(4)}
    path = tmp_path / "clean.csv"
    csv.write_csv(pa.table(columns), path)

    def same(recording: ballisto.Recording, table: Any) -> None:
        assert recording.names == table.column_names[1:]
        for channel in recording:
            assert channel.fs == 1000
            np.testing.assert_array_equal(channel.samples, table[channel.name].to_numpy())

    race(
        f"Read {path.stat().st_size / 1e6:.0f} MB of CSV: a time column and 4 channels",
        lambda: ballisto.read(path),
        {"pyarrow, parsing alone": lambda: csv.read_csv(path)},
        same=same,
        least=0.5,
        twin=False,
    )
    path.unlink()
