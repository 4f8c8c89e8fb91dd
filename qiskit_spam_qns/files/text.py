"""From the bytes of a file, as a person saved it, to a grid of cells."""

from __future__ import annotations

import codecs
import csv
import io
from itertools import islice
from pathlib import Path

import pandas as pd

from qiskit_spam_qns.files.header import UNITS, fold, read_title

MAX_BYTES = 100 * 2**20
_HEADER_SEARCH = 1000  # lines
_COMMENTS = ("#", "```")
_CODE_PAGES = ("cp1252", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp437")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_cells(path: Path) -> pd.DataFrame:
    """Return a file's table as text, under its titles, indexed by line number."""
    too_large = ValueError(f"{path.name} is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)  # a pipe has no size
    if len(raw) > MAX_BYTES:
        raise too_large
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path.name} is a workbook or an archive; save the table as CSV.")
    lines = io.StringIO(_decode(raw).rstrip("\x1a\x00"), newline=None).readlines()
    start, delimiter = _find_header(lines, path.name)

    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    rows, line = {}, start + 1
    try:
        titles = [cell.strip() for cell in next(reader)]
        header = [title.lstrip("# ") for title in titles]
        # In a column that we do not read, such as a run's label, # may start a cell.
        has_labels = not _is_known(titles[0])
        for row in reader:
            cells, first, line = [cell.strip() for cell in row], line + 1, start + reader.line_num
            if any("\n" in cell and cell.count(delimiter) >= len(titles) - 1 for cell in row):
                raise ValueError(
                    f"Row {first}: a quote is not closed, and swallows the rows below."
                )
            labelled = has_labels and len(cells) == len(titles)
            comment = cells and cells[0].startswith(_COMMENTS) and not labelled
            if not any(cells) or cells in (titles, header) or comment:
                continue
            if any(cells[len(titles) :]):
                raise ValueError(
                    f"Row {line}: it has {len(cells)} cells, but the header has {len(titles)}. "
                    "A comma inside a number needs quotes, or semicolons between the cells."
                )
            rows[line] = (cells + [""] * len(titles))[: len(titles)]
    except csv.Error as error:
        raise ValueError(f"Row {start + reader.line_num}: {error}.") from None
    if rows and (named := _with_units(titles, rows[min(rows)])) != titles:
        titles = named
        del rows[min(rows)]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=titles, dtype=object)


def _with_units(titles: list[str], cells: list[str]) -> list[str]:
    """Return the titles with the units of a second header row, if ``cells`` are one."""
    if any(character.isdigit() for cell in cells for character in cell):
        return titles
    named = []
    for title, cell in zip(titles, cells, strict=True):
        column, unit = read_title(title), cell.strip("()[] -–")
        measured = column and not column.unit and column.name in UNITS
        named.append(f"{title} ({unit})" if measured and unit else title)
    return named


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if even + odd > min(len(raw), 2000) / 4:
        return raw.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Of the letters beyond ASCII only µ matters, so take a code page that has one there.
        pages = (page for page in _CODE_PAGES if "μs" in fold(raw[:10_000].decode(page, "replace")))
        return raw.decode(next(pages, _CODE_PAGES[0]), errors="replace")


def _find_header(lines: list[str], name: str) -> tuple[int, str]:
    """Return the first line that names most of our columns, and its delimiter."""
    best = (1, -1, "")
    for index, line in enumerate(islice(lines, _HEADER_SEARCH)):
        for delimiter in ",;\t|":
            cells = next(
                csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True), []
            )
            known = min(len({cell for cell in cells if _is_known(cell)}), 7)
            if known > best[0]:
                best = (known, index, delimiter)
        if best[0] == 7:
            break
    if best[1] < 0:
        raise ValueError(
            f"{name} has no header. It needs the columns drive, frequency, time, prep, basis, "
            "shots and count_0, set apart by commas, semicolons or tabs."
        )
    return best[1:]


def _is_known(title: str) -> bool:
    try:
        return len(title) < 100 and read_title(title) is not None
    except ValueError:
        return True
