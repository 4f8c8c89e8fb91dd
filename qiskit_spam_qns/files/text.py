"""From the bytes of a text file, as a person saved it, to a table of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from statistics import mode

import pandas as pd

from qiskit_spam_qns.files import grid, limits
from qiskit_spam_qns.files.header import fold

_SPACES = " "
_DELIMITERS = ",;\t|"
_LONGEST_LINE = 20_000
_SAMPLE = 30  # lines
_POINT = re.compile(r"^[^#\n\d]*\d", re.MULTILINE)
# Between spaces, a unit belongs to the title or the number before it.
_TITLE = re.compile(
    r""" "[^"]*" | \S+ (?: \ [(\[] [^)\]]* [)\]] | (?<=\d) \ (?:[kmg]?hz|\w?rad/\w+) )* """,
    re.IGNORECASE | re.VERBOSE,
)
_CELL = re.compile(r'"[^"]*"|[^ \t\n]+')
_CODE_PAGES = ("cp1252", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp437")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(text: str, name: str, given: Collection[str]) -> pd.DataFrame:
    """Return a file's table as text, under its titles, indexed by line number."""
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    head = text.split("\n", grid.HEADER_SEARCH)[: grid.HEADER_SEARCH]
    header, delimiter = _find_header([line[:_LONGEST_LINE] for line in head], name, given)
    start = sum(len(line) + 1 for line in head[: header.end])
    if text.count("\n", start) > limits.MAX_ROWS:
        limits.check_rows(sum(1 for _ in _POINT.finditer(text, start)))
    if delimiter == _SPACES:
        rows = _spaced_rows(text[start:], header, head[header.end - 1] if header.end else "")
        return grid.tabulate(header.titles, rows)
    titles, above = header.titles, header.end
    if above and titles == _split(head[above - 1][:_LONGEST_LINE], delimiter):
        # Read it again whole, as a quoted title may go on below.
        reader = csv.reader(head[above - 1 :], delimiter=delimiter, skipinitialspace=True)
        try:
            titles = [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise ValueError(f"Row {above}: {error}.") from None
        above += reader.line_num - 1
    return grid.tabulate(titles, _delimited_rows(text, above, delimiter, len(titles)))


def _delimited_rows(
    text: str, above: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), above, None)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), above
    try:
        for row in reader:
            first, line = line + 1, above + reader.line_num
            if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in row):
                raise ValueError(
                    f"Row {first}: a quote is not closed, and swallows the rows below."
                )
            yield line, [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"Row {above + reader.line_num}: {error}.") from None


def _spaced_rows(text: str, header: grid.Header, repeated: str) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(io.StringIO(text), header.end + 1):
        cells = _split(row, _SPACES)
        if not cells or cells[0].startswith(grid.COMMENTS) or row.strip() == repeated.strip():
            continue
        if len(cells) != len(header.titles):
            raise ValueError(
                f"Row {line}: it has {len(cells)} cells, but the header has {len(header.titles)} "
                f"({', '.join(header.titles[:20])}). Between spaces, write nan in an empty cell, "
                "and put quotes around a title of several words."
            )
        yield line, cells


def decode(raw: bytes) -> str:
    """Return the text of a file in any usual encoding."""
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


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [cell.strip('"') for cell in _CELL.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _split_spaced(line: str, width: int) -> list[str]:
    """Return the cells of a line that may be a header, whose titles may hold single spaces."""
    if grid.share_of_numbers(cells := _split(line, _SPACES)) == 1:
        return cells
    bare = line.lstrip("#% \t").rstrip()
    for titles in (_TITLE.findall(bare), re.split(r"\s{2,}|\t", bare), bare.split()):
        if len(titles) == width and not grid.share_of_numbers(titles):
            comment = "#" * line.lstrip().startswith("#")
            return [comment + titles[0].strip('"'), *(title.strip('"') for title in titles[1:])]
    return cells


def _find_header(lines: list[str], name: str, given: Collection[str]) -> tuple[grid.Header, str]:
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS if "basis" in fold(line) else ():
            if grid.is_counts_header(cells := _split(line, delimiter)):
                return grid.Header(cells, index + 1), delimiter
    # The delimiter is the one that leaves most cells numbers: 5,0;0,95 has two, and not three.
    sample = [line for line in lines if re.search(r"\d", line) and line[0] != "#"][-_SAMPLE:]
    shares = {
        delimiter: sum(grid.share_of_numbers(_split(line, delimiter)) for line in sample)
        for delimiter in _DELIMITERS + _SPACES
    }
    best = max(shares, key=shares.__getitem__)
    for delimiter in best if shares[best] else _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines]
        if delimiter == _SPACES:
            width = mode(len(row) for row in rows if grid.share_of_numbers(row))
            rows = [_split_spaced(line, width) for line in lines]
        if header := grid.find_header(rows, given):
            return header, delimiter
    found = next((f"it starts with {line[:60]!r}" for line in lines if line.strip()), "it is empty")
    raise ValueError(
        f"{name} has no header, and no rows of numbers set apart by commas, semicolons, tabs or "
        f"spaces; {found}."
    )
