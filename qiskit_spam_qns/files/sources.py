"""From a file of any format to a table of cells. A format is known by its bytes, not its name."""

from __future__ import annotations

import gzip
import io
import re
import zlib
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from qiskit_spam_qns.files import datasets, limits
from qiskit_spam_qns.files.header import read_title
from qiskit_spam_qns.files.text import decode, read_text
from qiskit_spam_qns.files.workbook import read_workbook

_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_AS_FRAME = "load it yourself and pass a DataFrame, or save the table as CSV"
_UNPACK = "unpack it, or pack it with gzip"
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    rb"\x93NUMPY": f"a NumPy .npy array; {_AS_FRAME}",
    rb"\x80[\x02-\x05]": f"a pickle, which can run any code when opened; {_AS_FRAME}",
    rb"PAR1": f"a Parquet file; {_AS_FRAME}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file; {_AS_FRAME}",
    rb"CDF\x05": "a netCDF file in the CDF-5 format; save it as netCDF-4",
    rb"SQLite format 3\0": "an SQLite database; for one of ours, use spam-qns show",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a picture or a PDF; save the numbers as CSV",
    rb"BZh\d1AY": f"packed with bzip2; {_UNPACK}",
    rb"\xfd7zXZ": f"packed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"packed with Zstandard; {_UNPACK}",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
    _GZIP: "packed twice; unpack it",
}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{]|\[[^\]\n]*(,|\n)[^\]]*\]\s*$)')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_bytes(path: Path) -> bytes:
    """Return what a file holds, unpacked if it is gzip."""
    limits.check_bytes(path.stat().st_size, path.name)
    with path.open("rb") as file:
        raw = file.read(limits.MAX_BYTES + 1)  # a pipe has no size
    limits.check_bytes(len(raw), path.name)
    if raw.startswith(_GZIP):
        try:
            with gzip.open(io.BytesIO(raw)) as packed:
                raw = packed.read(limits.MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path.name} is a broken gzip file: {error}.") from None
        limits.check_bytes(len(raw), f"{path.name}, unpacked,")
    return raw


def read_cells(raw: bytes, name: str, given: Collection[str] = ()) -> pd.DataFrame:
    """Return a file's table under its titles; ``given`` are those that the user named."""
    if raw.startswith(_ZIP):
        return read_workbook(raw, name, given)
    if raw.startswith((datasets.HDF5, *datasets.NETCDF_3)):
        return datasets.read_dataset(datasets.open_dataset(raw, name), given)
    for start, cause in _UNREAD.items():
        if re.match(start, raw):
            raise ValueError(f"{name} is {cause}.")
    text = decode(raw)
    try:
        table = read_text(text, name, given)
    except ValueError:
        _refuse_other_text(text, name)
        raise
    # A line of JSON may well stand above a table, but does not make one.
    if sum(read_title(title) is not None for title in table.columns) < 2:
        _refuse_other_text(text, name)
    return table


def _refuse_other_text(text: str, name: str) -> None:
    start = text[:2000]
    if _JSON.match(start) and text.rstrip()[-1] in "]}":
        raise ValueError(f"{name} is JSON, starting {start[:40]!r}; {_AS_FRAME}.") from None
    if _MARKUP.match(start):
        raise ValueError(f"{name} is XML or HTML; save the table as CSV.") from None
    if re.search(r"[\x00-\x08]", start.rstrip("\x00")):
        raise ValueError(
            f"{name} is binary, in no format that we know; it starts with {start[:12]!r}."
        ) from None
