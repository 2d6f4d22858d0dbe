"""MATLAB, HDF5, NumPy and Parquet files, which fix no layout."""

import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat

from ballisto import io, read

X = np.random.default_rng(0).normal(size=(40_000, 2))
T = np.arange(len(X)) / 250


def flattened(variables, prefix=""):
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}/")
        else:
            yield prefix + name, value


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in flattened(variables):
            file[name] = value


def save_matlab_73(path, variables):
    """As MATLAB does: transposed, text as 16-bit codes, and lists of text as cells."""

    def put(file, name, value):
        text = isinstance(value, str)
        array = np.array([*map(ord, value)], "u2") if text else value
        node = file.create_dataset(name, data=np.atleast_2d(array).T)
        node.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
        return node.ref

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in flattened(variables):
            if isinstance(value, list):
                cells = [put(file, f"#refs#/{name}{at}", text) for at, text in enumerate(value)]
                file.create_dataset(name, data=[cells], dtype=h5py.ref_dtype)
            else:
                put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "5.mat": savemat,
    "73.mat": save_matlab_73,
    "x.h5": save_hdf5,
    "x.npz": lambda path, variables: np.savez(path, **dict(flattened(variables))),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(**variables):
        WRITERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return save


LAYOUTS = {
    "vectors": {"a": X[:, 0], "b": X[:, 1], "Fs": 250, "peaks": np.arange(150) * 200},
    "a time vector": {"t": T, "a": X[:, 0], "b": X[:, 1]},
    "an interval": {"data": X, "labels": ["a", "b"], "isi": 4, "isi_units": "ms"},
    "channels in rows": {"data": X.T, "channel_names": ["a", "b"], "sampling_rate": 250.0},
    "a header": {"signal": X, "header": {"freq": 250, "desc": ["a", "b"], "gain": np.ones(2)}},
    "a struct": {"rec": {"a": X[:, 0], "b": X[:, 1], "fs": 250}, "patient": {"name": "Jane Roe"}},
    "times in the matrix": {"data": np.column_stack([T, X]), "names": ["time", "a", "b"]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_usual_layouts_give_the_same_recording(saved, layout):
    recording = read(saved(**LAYOUTS[layout]), start=2, stop=100)
    assert [(channel.name, channel.fs) for channel in recording] == [("a", 250), ("b", 250)]
    np.testing.assert_array_equal(np.column_stack([c.samples for c in recording]), X[500:25000])


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": X[:, 0], "ecg_fs": 250, "resp": X[:4000, 1], "fs_resp": 25},
        {"ecg": {"data": X[:, 0], "fs": 250}, "resp": {"data": X[:4000, 1], "fs": 25}},
        {"ecg": X[:, 0], "t_ecg": T, "resp": X[:4000, 1], "t_resp": T[::10]},
    ],
)
def test_signals_keep_their_own_rates(saved, variables):
    contents = io.inspect(saved(**variables))
    assert (contents.names, contents.rates) == (["ecg", "resp"], [250, 25])


def test_a_signal_whose_clock_starts_later_begins_with_nan(saved):
    recording = read(saved(a={"x": X[:, 0], "time": T}, b={"x": X[:, 1], "time": T + 2}), start=1)
    np.testing.assert_array_equal(recording["b"].samples, np.r_[np.full(250, np.nan), X[:, 1]])


def test_a_shorter_signal_does_not_borrow_the_rate(saved):
    with pytest.warns(io.ReadWarning, match="left out.*'resp'"):
        assert read(saved(ecg=X[:, 0], resp=X[:4000, 1], fs=250)).names == ["ecg"]


def test_without_a_rate_the_error_names_the_option(saved):
    path = saved(ecg=X[:, 0], heart_rate=60)
    with pytest.raises(ValueError, match=r"'ecg'.*--fs"):
        read(path)
    assert read(path, fs=500).duration == 80


def test_hdf5_attributes_give_rate_unit_and_start(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.attrs.update(patient_name="Jane Roe", start_time="2024-03-17T22:30:00Z")
        for name, fs, unit in [("bcg", 100, "g"), ("ecg", 500, "mV")]:
            file.create_dataset(f"raw/{name}", data=X[:, 0], compression="gzip")
            file["raw"][name].attrs.update(fs=fs, unit=unit)
    contents = io.inspect(tmp_path / "x.h5")
    assert (contents.names, contents.rates, contents.units) == (
        ["bcg", "ecg"],
        [100, 500],
        ["g", "mV"],
    )
    assert contents.start == datetime(2024, 3, 17, 22, 30, tzinfo=UTC)


def test_hdf5_never_reads_other_files_or_what_was_never_written(tmp_path):
    save_hdf5(tmp_path / "other.h5", {"x": X})
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "x")
        file.create_dataset("raw", (999,), "u1", external=[(str(tmp_path / "other.h5"), 0, 999)])
    with pytest.raises(ValueError, match="stored in other files"):
        read(tmp_path / "x.h5", fs=1)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (10**10,), "f8", chunks=(1000,))[:5] = 1
    with pytest.raises(ValueError, match="more than the file holds"):
        read(tmp_path / "x.h5", fs=1)


@pytest.mark.parametrize(("module", "name"), [("h5py", "x.h5"), ("bioread", "x.acq")])
def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"\0" * 99)
    with pytest.raises(ValueError, match="formats extra"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    "array",
    [
        X,
        X.T,
        np.asfortranarray(X),
        X.astype(">f8"),
        np.column_stack([T, X]),
        X[:90],
        np.rec.fromarrays(X.T),
    ],
)
def test_npy_is_read_in_any_orientation_and_byte_order(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    first, second = read(tmp_path / "x.npy", fs=250, stop=0.2)
    np.testing.assert_array_equal(np.column_stack([first.samples, second.samples]), X[:50])
    assert first.samples.flags.writeable


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([Trap()])
    np.save(tmp_path / "x.npy", trap)
    with pytest.raises(ValueError, match="pickled"):
        read(tmp_path / "x.npy", fs=1)
    np.savez(tmp_path / "x.npz", bcg=X[:, 0], meta=trap)
    with pytest.warns(io.ReadWarning, match="'meta' is pickled"):
        assert read(tmp_path / "x.npz", fs=1).names == ["bcg"]


def test_npy_that_claims_too_much_or_has_three_axes_is_refused(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, X.reshape(100, -1, 2))
    with pytest.raises(ValueError, match=r"shape \(100, 400, 2\)"):
        read(path, fs=1)
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(ValueError, match="more than the file holds"):
        read(path, fs=1)


@pytest.mark.parametrize("clock", ["stamps", "metadata"])
def test_parquet_is_read_across_row_groups_with_nulls_as_nan(tmp_path, clock):
    whole = (X[:, 0] * 100).astype(np.int16)
    columns = {"bcg [mV]": pa.array(whole, mask=whole > 200), "note": ["x"] * len(X)}
    if clock == "stamps":
        columns["at"] = pa.array(
            np.arange(len(X)) * 4 + 1_700_000_000_000, pa.timestamp("ms", "UTC")
        )
    table = pa.table(columns, metadata={"fs": "250"} if clock == "metadata" else None)
    parquet.write_table(table, tmp_path / "x.parquet", row_group_size=3000)
    recording = read(tmp_path / "x.parquet", start=10, stop=30)
    assert [(c.name, c.fs, c.unit) for c in recording] == [("bcg", 250, "mV")]
    np.testing.assert_array_equal(
        recording[0].samples, np.where(whole > 200, np.nan, whole)[2500:7500]
    )
    assert clock == "metadata" or recording.start.timestamp() == 1_700_000_010
