"""From an .xlsx workbook to a table of cells."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING

import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.files import grid, limits
from qiskit_spam_qns.files.columns import listed

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet


class _Number(str):
    """A cell that the sheet holds as a number, so that its decimal mark is in no doubt."""


def read_workbook(raw: bytes, name: str, given: Collection[str]) -> pd.DataFrame:
    """Return the table on the one sheet that has one, indexed by the sheet's rows."""
    _check_archive(raw, name)
    openpyxl = checks.extra("openpyxl", "files")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: list(_rows(sheet)) for sheet in book.worksheets}
    except Exception as error:  # a damaged part fails in whichever parser meets it
        raise ValueError(f"{name} cannot be read as a workbook: {error}") from error
    headers = {
        title: header
        for title, rows in sheets.items()
        if (header := grid.find_header(rows[: grid.HEADER_SEARCH], given))
        and any(map(grid.share_of_numbers, rows[header.end :]))
    }
    if not headers:
        raise ValueError(f"{name} has no table of numbers on its sheets: {listed(sheets)}.")
    if len(headers) > 1:
        raise ValueError(
            f"{name} has tables on several sheets ({listed(headers)}); save one alone, or pass "
            "pandas.read_excel(path, sheet_name)."
        )
    ((title, header),) = headers.items()
    width = len(header.titles)
    # Notes and fits often stand beside a sheet's table, under no title.
    rows = (row[:width] for row in sheets[title][header.end :])
    table = grid.tabulate(header.titles, enumerate(rows, header.end + 1))
    return table.map(lambda cell: float(cell) if isinstance(cell, _Number) else cell)


def _check_archive(raw: bytes, name: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise ValueError(
            f"{name} is a broken workbook or archive; save the table as CSV."
        ) from None
    names = [member.filename for member in members]
    if "xl/workbook.xml" not in names:
        raise ValueError(
            f"{name} is a zip archive ({listed(names[:5])}), and no .xlsx workbook; unpack it, or "
            "save the table as CSV."
        )
    limits.check_bytes(sum(member.file_size for member in members), f"{name}, unpacked,")


def _rows(sheet: Worksheet) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    cells = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        limits.check_rows(count)
        if (cells := cells + len(row)) > limits.MAX_CELLS:
            raise ValueError(f"it has more than the limit of {limits.MAX_CELLS:,} cells.")
        yield [_text(cell) for cell in row]


def _text(cell: ReadOnlyCell) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if re.search(r'%(?=[^"]*("[^"]*"[^"]*)*$)', cell.number_format.replace("\\%", "")):
        return f"{Decimal(repr(value)).scaleb(2):e}%"  # as shown, lest 'P0 (%)' scale it again
    return _Number(value)
