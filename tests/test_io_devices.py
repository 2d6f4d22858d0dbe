"""Exports in the layouts of particular devices and programs."""

from datetime import datetime

import numpy as np
import pytest
from scipy.io import savemat

from ballisto import io, read
from ballisto.analysis import guess_roles

VALUES = np.random.default_rng(0).integers(200, 900, (300, 2))
ACQKNOWLEDGE = "a.acq\n10 msec/sample\n2 channels\nx\nmV\ny\nVolts\nCH1\tCH2\t\n"
# What stands above the rows, and a row: its number, seconds, ticks at 10 kHz, and two values.
LAYOUTS = {
    "AcqKnowledge with lengths": (ACQKNOWLEDGE + "300\t300\t\n", "{x}\t{y}\t"),
    "Arduino with commas": ("", "22:10:{s:06.3f} -> {x},{y}"),
    "Arduino with spaces": ("22:09:59.000 -> Ready\n", "22:10:{s:06.3f} -> {x} {y}"),
    "Arduino with titles": ("22:09:59.000 -> x,y\n", "22:10:{s:06.3f} -> {x},{y}"),
    "Gulf Coast": (";SampleRate, 100,Hz\n;Headers, time,x,y\n", "{s},{x},{y}"),
    "Impedance meter": ("Measurement frequency: 50 kHz\n\ntime,x,y\n", "{s},{x},{y}"),
    "PhysioNet": ("'sample interval','x','y'\n'0.01 sec','mV','mV'\n", "{n},{x},{y}"),
    "Xsens": (
        "// Update Rate: 100.0Hz\nPacketCounter\tSampleTimeFine\tx\ty\n",
        "{n}\t{ticks}\t{x}\t{y}",
    ),
    "Xsens DOT": ("OutputRate:,100Hz\n\nSampleTimeFine,x,y\n", "{ticks}00, {x}, {y}, "),
    "pandas with durations": (",x,y\n", "1 days 00:00:{s:09.6f},{x},{y}"),
    "pandas with default titles": ("# fs = 100\n0,1\n", "{x},{y}"),
}


def write(folder, head, row):
    rows = [
        row.format(n=n, s=n / 100, ticks=5000 + 100 * n, x=x, y=y, side="LR"[n % 2])
        for n, (x, y) in enumerate(VALUES)
    ]
    path = folder / "export.txt"
    path.write_text(head + "\n".join(rows) + "\n")
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_export_gives_its_signals_and_nothing_else(tmp_path, layout):
    recording = read(write(tmp_path, *LAYOUTS[layout]))
    assert [channel.fs for channel in recording] == [100, 100]
    assert recording.names in (["x", "y"], ["ch0", "ch1"])
    np.testing.assert_array_equal([channel.samples for channel in recording], VALUES.T)


def test_a_start_is_joined_from_fields_without_a_colon(tmp_path):
    head = "--- ActiGraph at 100 Hz ---\nStart Time 22:10:05\nStart Date 3/14/2023\n---\nx,y\n"
    assert read(write(tmp_path, head, "{x},{y}")).start == datetime(2023, 3, 14, 22, 10, 5)


@pytest.mark.parametrize("row", ["5,{x}\t7,{y}", '"5,{x}","7,{y}"'])
def test_a_comma_that_could_stand_for_thousands_gives_a_warning(tmp_path, row):
    with pytest.warns(io.ReadWarning, match="read as a decimal mark"):
        recording = read(write(tmp_path, "", row), fs=100)
    np.testing.assert_allclose(recording[0].samples, 5 + VALUES[:, 0] / 1000)


@pytest.mark.parametrize("row", ["5,{x};7,{y}", "5,{x}\t0,{y}"])
def test_a_semicolon_or_another_column_confirms_a_decimal_comma(tmp_path, row):
    recording = read(write(tmp_path, "", row), fs=100)
    np.testing.assert_allclose(recording[0].samples, 5 + VALUES[:, 0] / 1000)


@pytest.mark.parametrize(
    "cell", ["{y} N", "y={y}", "0x{y:X}", "{y:X}", "{y:04x}", "{y:X}F{x:X}", '"[{x}, {y}]"']
)
def test_a_signal_that_is_written_as_text_is_not_dropped_silently(tmp_path, cell):
    with pytest.warns(io.ReadWarning, match=r"column 3 (\('y'\) )?is left out"):
        assert read(write(tmp_path, "time,x,y\n", "{s},{x}," + cell)).names == ["x"]


def test_interleaved_sensors_are_refused_even_if_their_values_are_alike(tmp_path):
    with pytest.raises(ValueError, match="interleaved"):
        read(write(tmp_path, "time,sensor,x\n", "{s},{side},{x}"))


@pytest.mark.parametrize("clock", [{"Ts": 0.01}, {"tm": np.arange(300) / 100}])
def test_matlab_names_for_the_step_and_the_times_give_the_rate(tmp_path, clock):
    savemat(tmp_path / "a.mat", {"signal": VALUES, **clock})
    assert [channel.fs for channel in read(tmp_path / "a.mat")] == [100, 100]


@pytest.mark.parametrize(
    ("name", "role"), [("gFx", "bcg"), ("x-axis", "bcg"), ("Voltage_0", "bcg"), ("RSP100C", "resp")]
)
def test_the_names_that_devices_give_suggest_a_role(name, role):
    assert guess_roles([name]) == {role: [name]}
