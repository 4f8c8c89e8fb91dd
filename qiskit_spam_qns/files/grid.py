"""From rows of cells, in text or on a sheet, to a table under its titles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from qiskit_spam_qns.files.columns import is_counts_table
from qiskit_spam_qns.files.header import (
    UNITS,
    Rank,
    fold,
    is_time_unit,
    read_as,
    read_title,
    without_unit,
)
from qiskit_spam_qns.files.numbers import readings
from qiskit_spam_qns.files.wide import is_curve

HEADER_SEARCH = 1000  # rows
COMMENTS = ("#", "```")
_LONGEST_TITLE = 100
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


class Header(NamedTuple):
    """A table's titles, which are positions if it has none, and how many rows precede its cells."""

    titles: list[str]
    end: int


def is_counts_header(cells: Sequence[str]) -> bool:
    """Whether a row names all the columns of a counts table."""
    return len(cells) >= 7 and is_counts_table(
        read_title(cell) for cell in cells if len(cell) < _LONGEST_TITLE
    )


def share_of_numbers(cells: Sequence[str]) -> float:
    """Return the share of a row's cells that are numbers, or 0 if it cannot be a point."""
    filled = [cell for cell in cells[:50] if cell]
    numbers = sum(bool(readings(cell)) for cell in filled)
    return numbers / len(filled) if numbers > 1 and not cells[0].startswith(COMMENTS) else 0.0


def find_header(rows: Sequence[list[str]], given: Collection[str]) -> Header | None:
    """Return the header among a table's first rows; ``given`` are titles that the user named."""
    points = [index for index, row in enumerate(rows) if share_of_numbers(row)]
    widths = Counter(_width(rows[index]) for index in points)
    width = widths.most_common(1)[0][0] if points else 0
    first = next((index for index in points if _width(rows[index]) == width), len(rows))
    numbers = set(points)
    known = {
        index: sum(_is_known(cell, given) for cell in set(row))
        for index, row in enumerate(rows)
        if index not in numbers or index <= points[0]
    }
    # Of equals, the last above the points: a title may use our words too.
    best = max(known, key=lambda i: (known[i], i if i < first else -i), default=None)
    if best is not None and known[best] > 1:
        return Header(rows[best], best + 1)
    if not points:
        return None
    start = first
    for index in reversed(range(first + 1)):
        row = rows[index]
        if not any(row) or (_is_comment(row[0]) and not known.get(index)):
            continue
        titled = known.get(index) or read_as("time", row[0], Rank.PLACE).unit
        if readings(row[0]) or (any(map(readings, row)) and not titled):
            start = index  # a point, even if a faulty one
        elif _width(row) >= width or known.get(index):
            units = _is_units(row) or all(cell[:1] in "([-" for cell in row)
            above = index and units and _width(rows[index - 1]) >= width
            index -= bool(above)
            if _width(rows[index]) > 1:
                return Header(rows[index], index + 1)
    return Header([str(place) for place in range(width)], start)


def tabulate(titles: list[str], rows: Iterable[tuple[int, list[str]]]) -> pd.DataFrame:
    """Return the numbered rows below a header as a table, without blank rows and comments."""
    header = [title.lstrip("# ") for title in titles]
    has_labels, width = _has_labels(titles), len(titles)
    lenient = is_counts_header(titles)  # there, any row that starts with # is a comment
    kept = {}
    for line, cells in rows:
        labelled = has_labels and len(cells) == width
        comment = cells and cells[0].startswith(COMMENTS) and not labelled
        comment = comment and (lenient or _is_comment(cells[0]))
        if not any(cells) or comment or (cells in (titles, header) and titles[0] != "0"):
            continue
        if any(cells[width:]):
            raise ValueError(
                f"Row {line}: it has {len(cells)} cells, but the header has {width}. "
                "A comma inside a number needs quotes, or semicolons between the cells."
            )
        kept[line] = (cells + [""] * width)[:width]
    if kept and (named := _with_units(titles, kept[min(kept)])) != titles:
        titles = named
        del kept[min(kept)]
    table = pd.DataFrame(list(kept.values()), index=list(kept), columns=titles, dtype=object)
    # A separator at the end of each line makes no column.
    return table.iloc[:, [p for p, title in enumerate(titles) if title or any(table.iloc[:, p])]]


def _width(cells: Sequence[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _is_comment(cell: str) -> bool:
    return cell.startswith(COMMENTS) and not _SHEET_ERROR.fullmatch(cell)


def _is_known(title: str, given: Collection[str]) -> bool:
    if len(title) >= _LONGEST_TITLE:
        return False
    return bool(
        read_title(title) or is_curve(title) or {fold(title), without_unit(title)} & {*given}
    )


def _is_units(cells: Sequence[str]) -> bool:
    return any(is_time_unit(cell) for cell in cells)


def _has_labels(titles: Sequence[str]) -> bool:
    """Whether the first column holds labels, such as a run's, in which # may start a cell."""
    first = read_title(titles[0])
    if first and is_counts_header(titles):
        return first.rank > Rank.COUNTS
    return first.name == "run" if first else len(titles) > 2 and titles[0] != "0"


def _with_units(titles: list[str], cells: list[str]) -> list[str]:
    """Return the titles with the units of a second header row, if ``cells`` are one."""
    if any(character.isdigit() for cell in cells for character in cell):
        return titles
    named = []
    for title, cell in zip(titles, cells, strict=True):
        column, unit = read_title(title), cell.strip("()[] -–")
        measured = not column.unit and column.name in UNITS if column else _is_units(cells)
        named.append(f"{title} ({unit})" if measured and unit else title)
    return named
