"""From an xarray data set, or its netCDF or HDF5 file, to a table with a row for each point."""

from __future__ import annotations

import io
import re
import sys
import warnings
from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.files import limits
from qiskit_spam_qns.files.columns import listed
from qiskit_spam_qns.files.header import (
    OUTCOMES,
    UNITS,
    fold,
    is_time_unit,
    read_title,
    without_unit,
)

if TYPE_CHECKING:
    import xarray as xr

HDF5 = b"\x89HDF\r\n\x1a\n"
NETCDF_3 = (b"CDF\x01", b"CDF\x02")
_QUANTIFY_SETTING = re.compile(r"x\d+")


def is_dataset(source: object) -> bool:
    """Whether ``source`` is an xarray Dataset or DataArray. This does not import xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(source, xarray.Dataset | xarray.DataArray)


def open_dataset(raw: bytes, name: str) -> xr.Dataset:
    """Return the data set in a netCDF or HDF5 file."""
    xarray = checks.extra("xarray", "files")
    if raw.startswith(HDF5):
        checks.extra("h5netcdf", "files")
        _check_hdf5(raw, name)
    engine = "h5netcdf" if raw.startswith(HDF5) else "scipy"
    try:
        # Undecoded, a delay in "seconds" stays a number with a unit.
        options = {"engine": engine, "decode_times": False, "decode_timedelta": False}
        with warnings.catch_warnings(action="ignore"):
            return xarray.load_dataset(io.BytesIO(raw), **options)
    except Exception as error:  # a damaged file fails in whichever parser meets it
        raise ValueError(f"{name} cannot be read as an xarray data set: {error}") from error


def _check_hdf5(raw: bytes, name: str) -> None:
    """Refuse what xarray did not write, or is too large, before any of it is unpacked."""
    h5py = checks.extra("h5py", "files")
    try:
        with h5py.File(io.BytesIO(raw)) as file:
            found = list(file)
            arrays = [item for item in file.values() if isinstance(item, h5py.Dataset)]
            size = sum(array.nbytes for array in arrays if array.shape is not None)
            named = any("DIMENSION_LIST" in array.attrs for array in arrays)
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"{name} is a broken HDF5 file: {error}") from error
    if not named:
        raise ValueError(
            f"{name} is HDF5, but no xarray data set; it holds {listed(found) or 'nothing'}. Pass "
            "its arrays as a DataFrame, or a group as xarray.open_dataset(path, group=...)."
        )
    limits.check_bytes(size, f"{name}, unpacked,")


def read_dataset(data: xr.Dataset | xr.DataArray, given: Collection[str]) -> pd.DataFrame:
    """Return the measured points, under titles with units; ``given`` are names the user gave."""
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name="signal" if data.name is None else data.name)
    data = data.set_coords([key for key in data if _QUANTIFY_SETTING.fullmatch(str(key))])
    if not data.data_vars:
        raise ValueError(f"The data set has no variables, only {listed(data.coords)}.")
    titles = _titles(data, given)
    outcomes = [key for key in data if _meaning(titles[key]) in OUTCOMES]
    named = [key for key in data if without_unit(titles[key]) in given]
    main = data[max(named + outcomes or data, key=lambda key: data[key].size)]
    limits.check_rows(main.size)
    # A variable on other dimensions would repeat each point, and so shrink the errors.
    keys = [
        key
        for key in titles
        if set(data[key].dims) <= set(main.dims)
        and (key not in outcomes or data[key].ndim == main.ndim)
    ]
    limits.check_bytes(main.size * sum(data[key].dtype.itemsize for key in keys), "The data set")
    cells = {key: _cells(data[key].variable.set_dims(main.sizes).values) for key in keys}
    table = pd.DataFrame(cells)
    read = [key for key in keys if key in outcomes] or [main.name]
    return table.dropna(how="all", subset=read).set_axis([titles[key] for key in keys], axis=1)


def _cells(values: np.ndarray) -> np.ndarray:
    native = values.dtype.newbyteorder("=") if values.dtype.kind in "iufc" else values.dtype
    return values.astype(str if values.dtype.kind == "S" else native).ravel()


def _meaning(title: str) -> str | None:
    return column.name if (column := read_title(title)) else None


def _titles(data: xr.Dataset, given: Collection[str]) -> dict[Hashable, str]:
    """Return a title for each variable and dimension: the first of its names that is known."""
    titles, units, free = {}, {}, []
    for key in dict.fromkeys((*data.dims, *data.variables)):
        attributes = data[key].attrs
        names = [str(name) for name in (key, *map(attributes.get, ("name", "long_name"))) if name]
        units[key] = str(attributes.get("units", attributes.get("unit", ""))).strip()
        if data[key].dtype.kind == "m":
            units[key] = "s"
        named = [name for name in names if fold(name) in given]
        titles[key] = next(iter(named + [name for name in names if _meaning(name)]), str(key))
        if key in data.dims and key not in data.variables:
            # Without values, a dimension only counts: it is no time, nor a number of shots.
            counts = _meaning(str(key)) in ("shots", "repeat", "run", "qubit")
            titles[key] = str(key) if counts or named else f"index of {key}"
        if key in data.dims and _meaning(titles[key]) == "shots":
            titles[key] = "repeat"
        if not named:
            free.append(key)
    meanings = {key: _meaning(title) for key, title in titles.items()}
    delays = [key for key in free if key in data.coords and is_time_unit(units[key])]
    if "time" not in meanings.values() and len(delays) == 1 and not meanings[delays[0]]:
        titles[delays[0]] = "time"
    only, *others = data.data_vars
    if not others and only in free and meanings[only] in (None, "amplitude", "I", "Q"):
        titles[only] = "signal"
    # A counter along which a coordinate runs says nothing more than that does.
    spanned = {dim for coordinate in data.coords.values() for dim in coordinate.dims}
    return {
        key: _with_unit(title, units[key])
        for key, title in titles.items()
        if key in data.variables or (key not in spanned and len(data.dims) > 1)
    }


def _with_unit(title: str, unit: str) -> str:
    column = read_title(title)
    takes_unit = not column or (column.name in UNITS and not column.unit)
    return f"{title} ({unit})" if takes_unit and unit not in ("", "1", "-", "#") else title
