"""Files that are not plain text, and the limits."""

import gzip
import io
import os
import pickle
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import xarray as xr

from qiskit_spam_qns.files import grid, limits
from qiskit_spam_qns.files.counts import read_table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.data"


@pytest.mark.parametrize("name", ["wide.csv", "sheet.xlsx"])
def test_gzip(data_folder, path, name):
    plain = data_folder / "layouts" / name
    path.write_bytes(gzip.compress(plain.read_bytes()))
    assert read_table(path, kind="t1rho").equals(read_table(plain, kind="t1rho"))


def test_a_workbook_with_a_title_notes_and_per_cent(path):
    book = openpyxl.Workbook()
    book.active.append(["Cooldown", 3])
    sheet = book.create_sheet("data")
    for row in (["T1 of Q2"], [], [None, "Delay (µs)", "P1 (%)"], [None, 0, 0.925]):
        sheet.append(row)
    sheet.append([None, 14.675, 0.5])
    sheet["C4"].number_format = sheet["C5"].number_format = "0.0%"
    book.save(path)
    table = read_table(path, kind="t1")
    assert table.index.tolist() == [4, 5]
    np.testing.assert_allclose(table[["time", "p_0"]], [[0, 0.075], [14.675e-6, 0.5]])
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match=r"several sheets \(data, data Copy\)"):
        read_table(path, kind="t1")


def gridded(second="rabi", unit="MHz"):
    values = np.array([[1, 2, 3], [4, np.nan, 6]])
    coordinates = {second: (second, [1, 2], {"units": unit})}
    coordinates["x"] = ("x", [5.0, 10.0, 20.0], {"units": "microseconds"})
    return xr.DataArray(values, coordinates, (second, "x"), "s21", {"units": "mV"})


@pytest.mark.parametrize("engine", [None, "h5netcdf", "scipy"])
def test_a_grid_is_read_with_its_units_and_without_its_gaps(path, engine):
    if engine:
        gridded().to_netcdf(path, engine=engine)
    table = read_table(path if engine else gridded().T, kind="t1rho").sort_values("signal")
    assert table.signal.tolist() == [1e-3, 2e-3, 3e-3, 4e-3, 6e-3]
    assert table.time.tolist() == [5e-6, 10e-6, 20e-6, 5e-6, 20e-6]
    assert table.frequency.tolist() == [1e6, 1e6, 1e6, 2e6, 2e6]


def test_complex_values_repetitions_and_variables_on_other_dimensions():
    data = gridded("repetitions", "")
    data = data.copy(data=data.values * (1 - 2j)).to_dataset(name="signal")
    table = read_table(data.assign(fridge=("hour", np.arange(50))), kind="t1")
    assert table.Q.tolist() == [-2e-3, -4e-3, -6e-3, -8e-3, -12e-3] == (-2 * table.I).tolist()
    assert "shots" not in table


def test_a_dimension_that_is_not_understood_is_not_pooled():
    for data in (gridded("flux", "V"), gridded("flux").drop_vars("flux")):
        with pytest.raises(ValueError, match=r"a curve for each value of .*flux"):
            read_table(data.fillna(5), kind="t1")
    table = read_table(gridded("nu", "kHz"), kind="t1rho", columns={"frequency": "nu"})
    assert set(table.frequency) == {1e3, 2e3}


def test_quantify_names_its_variables_in_their_attributes():
    def variable(values, long_name, units):
        return "dim_0", values, {"long_name": long_name, "units": units}

    data = xr.Dataset(
        {
            "x0": variable([1e-6, 2e-6], "Readout pulse delay", "s"),
            "y0": variable([2.0, 3.0], "Magnitude", "V"),
            "y1": variable([90.0, 180.0], "Phase", "deg"),
            "y2": variable([1.3, 1.4], "Elapsed", "s"),
        }
    )
    table = read_table(data, kind="t1", columns={"phase": "y1"})
    np.testing.assert_allclose(table[["time", "I", "Q"]], [[1e-6, 0, 2], [2e-6, -3, 0]], atol=1e-12)
    assert read_table(data, kind="t1").signal.tolist() == [2, 3]


@pytest.mark.parametrize(
    "name, qubit, rows, outcome",
    [
        ("quantify_t1_iq.hdf5", None, 125, "Q"),
        ("quantify_t1_volts.hdf5", None, 41, "signal"),
        ("pycqed_t1.csv", "QR", 61, "signal"),
    ],
)
def test_measured_files(name, qubit, rows, outcome):
    if not (folder := os.environ.get("SPAM_QNS_MEASURED_DATA")):
        pytest.skip("SPAM_QNS_MEASURED_DATA does not name the folder of the measured tables")
    table = read_table(Path(folder, name), qubit, kind="t1")
    assert table[outcome].count() == rows and 4e-5 < table.time.max() < 2e-4


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def plain_hdf5(file):
    with h5py.File(file, "w") as opened:
        opened["Data/Values"] = np.ones(3)


def archive(file, name="a.csv", content="1,2"):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as opened:
        opened.writestr(name, content)


UNREAD = {
    "HDF5, but no xarray data set; it holds Data": saved(plain_hdf5),
    "broken HDF5": saved(plain_hdf5)[:200],
    "cannot be read as an xarray": b"CDF\x01\x00\x00",
    "is JSON, starting '{": b'{"time": [1, 2, 3], "signal": [3, 2, 1]}',
    r"is JSON, starting '\[": b"[\n[1e-6, 0.9, 3, 4],\n[2e-6, 0.8, 3, 4]\n]",
    "old .xls": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "a pickle": pickle.dumps([1]),
    "NumPy .npy": saved(lambda file: np.save(file, np.ones(3))),
    r"zip archive \(a.csv\)": saved(archive),
    "cannot be read as a workbook": saved(lambda file: archive(file, "xl/workbook.xml")),
    "broken gzip": gzip.compress(b"t,signal\n" * 50)[:-12],
    "no rows of numbers .* it starts with 'Dear": b"Dear all,\nno table here",
    "it is empty": b"",
}


@pytest.mark.parametrize("message", UNREAD)
def test_what_cannot_be_read_is_named(path, message):
    path.write_bytes(UNREAD[message])
    with pytest.raises(ValueError, match=message):
        read_table(path, kind="t1")


def test_a_missing_extra_is_named(data_folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[files\] extra"):
        read_table(data_folder / "layouts/sheet.xlsx")


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_bytes(gzip.compress(b"1,2\n" * 2**19)),
        lambda path: archive(path, "xl/workbook.xml", " " * 2**21),
        lambda path: xr.Dataset({"y": ("t", np.zeros(2**18))}).to_netcdf(
            path, engine="h5netcdf", encoding={"y": {"zlib": True}}
        ),
    ],
)
def test_the_size_limit_holds_after_unpacking(path, monkeypatch, write):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    write(path)
    with pytest.raises(ValueError, match="unpacked, is larger than the limit of 1 MiB"):
        read_table(path, kind="t1")


def test_rows_are_counted_before_they_are_parsed(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    path.write_text("t_us,1 MHz,2 MHz\n" + "1,2,3\n" * 3)
    for source in (path, gridded()):
        with pytest.raises(ValueError, match="has 6 rows; the limit is 5"):
            read_table(source, kind="t1rho")
    path.write_text("t_us,signal\n" + "1,2\n\n# 3\n" * 5)
    assert len(read_table(path, kind="t1")) == 5
    monkeypatch.delattr(grid, "tabulate")
    path.write_text("t_us,signal\n" + "1,2\n" * 6)
    with pytest.raises(ValueError, match="has 6 rows; the limit is 5"):
        read_table(path, kind="t1")
