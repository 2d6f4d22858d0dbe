"""Parquet, through pyarrow, a column and only the needed row groups at a time."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..._checks import Floats, fits_in_memory
from .._columns import datetimes, naming
from .._columns.arrow import load_numbers
from .._columns.merge import source_of
from .._columns.table import Column, Table
from .._source import Source, decode

_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def open_source(path: Path, fs: float | None) -> Source:
    with path.open("rb") as stream:  # Given a name, pyarrow might take it for an address.
        file = parquet.ParquetFile(stream)
        schema, count = file.schema_arrow, file.metadata.num_rows
        if len(set(schema.names)) < len(schema.names):
            raise ValueError("several columns have the same name; rename them")
        fits_in_memory(8.0 * count, "one of its columns", "split the file")
        table = Table([], count, _stated_rate(schema.metadata or {}))
        for field in schema:
            name, unit = naming.split_unit(field.name)
            unit = decode((field.metadata or {}).get(b"unit", b"")) or unit
            kind, load = field.type, partial(_load, path, field.name)
            if pa.types.is_timestamp(kind):
                table.columns.append(Column(name, "", load, "utc" if kind.tz else "local"))
            elif pa.types.is_duration(kind) or pa.types.is_time64(kind):
                table.columns.append(Column(name, "", load, "day"))
            elif (
                pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
            ):
                table.columns.append(Column(name, unit, load))
            elif kind in (pa.string(), pa.large_string()) and naming.is_time_name(name):
                seconds, calendar = datetimes.parse(file.read([field.name])[0], table.notes)
                table.columns.append(Column(name, "", partial(datetimes.part, seconds), calendar))
    if not table.columns:
        raise ValueError("no column holds numbers")
    return source_of([table], fs)


def _stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    fields = {decode(key): decode(value) for key, value in metadata.items()}
    fields |= json.loads(fields.get("PANDAS_ATTRS", "{}"))
    for key, value in fields.items():
        if (
            naming.key_kind(key) in ("rate", "interval")
            and str(value).replace(".", "", 1).isdecimal()
        ):
            return naming.stated_rate(key, float(value))
    return None


def _load(path: Path, name: str, first: int, last: int) -> Floats:
    samples = np.full(last - first, np.nan)
    with path.open("rb") as stream:
        file = parquet.ParquetFile(stream)
        end = 0
        for group in range(file.num_row_groups):
            begin, end = end, end + file.metadata.row_group(group).num_rows
            low, high = max(begin, first), min(end, last)
            if low >= high:
                continue
            column = file.read_row_group(group, [name])[0]
            ticks = _TICKS[column.type.unit] if pa.types.is_temporal(column.type) else None
            numbers = (column.cast(pa.int64()) if ticks else column).cast(pa.float64(), safe=False)
            samples[low - first : high - first] = load_numbers(
                numbers, low - begin, high - begin
            ) / (ticks or 1)
    return samples
