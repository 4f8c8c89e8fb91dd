"""From the cells of a pair's table, as a user saved it, to our columns in SI units."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from qiskit_spam_qns.estimation.pairs import table as pairs
from qiskit_spam_qns.files import doubts
from qiskit_spam_qns.files.cells import convert, distinct, is_blank
from qiskit_spam_qns.files.columns import Columns, listed, place_of, read_meanings
from qiskit_spam_qns.files.header import Column, fold, read_title
from qiskit_spam_qns.table import refuse_rows

_OWN = (*pairs.SETTINGS[2:], *pairs.COUNTS, *pairs.QUBITS, "driven", *pairs.ASSUMED)
_NAMES = {name.replace("_", ""): name for name in _OWN}
_NAMES |= {name.replace("count_", "counts"): name for name in pairs.COUNTS}
_SHARED = ("frequency", "time", "shots", "run", *pairs.DEFAULTS)  # with one qubit's table
# Cells that are read as those of a column of one qubit's table are
_READ_AS = {"driven": "train"} | {name: name[:-2] for name in (*pairs.SETTINGS[2:], *pairs.QUBITS)}


def names_a_pair(cells: pd.DataFrame, columns: Columns) -> bool:
    """Whether a table has a pair's counts, or both its preparations, and not one qubit's."""
    titles = [*map(str, cells.columns), *map(str, columns)]
    own = {_own_name(title) for title in titles}
    single = any((column := read_title(title)) and column.name == "prep" for title in titles)
    return {"prep_a", "prep_b"} <= own or (not single and not own.isdisjoint(pairs.COUNTS))


def read_pair(cells: pd.DataFrame, qubits: object, columns: Columns) -> pd.DataFrame:
    """Return one pair's rows, typed and in SI units, but not yet checked as a table."""
    chosen = _choose([str(title) for title in cells.columns], columns)
    known = {column.name: column for column in chosen.values()}
    pairs.require_columns(list(known))
    raw = cells.iloc[:, list(chosen)].set_axis(list(known), axis=1)
    if raw.empty:
        raise ValueError("The counts table has no rows.")
    table = convert(raw, {name: own for name, own in known.items() if name not in _READ_AS})
    for name in (name for name in known if name in _READ_AS):
        blank, other = is_blank(*distinct(raw[name])), _READ_AS[name]
        if name in pairs.QUBITS and blank.all():
            continue
        refuse_rows(raw, blank & (name != "driven"), f"{name} is empty")
        table[name] = convert(raw[[name]].set_axis([other], axis=1), {other: Column(other)})[other]
    if "run" in table and table["run"].nunique() == len(table):
        table = table.drop(columns="run")  # a counter of rows
    if "shots" in table:
        wrong = table[list(pairs.COUNTS)].sum(axis=1) != table["shots"]
        refuse_rows(table, wrong, "the four counts do not add up to the {shots:g} shots")
    doubts.check_units(table, known, whole=True)
    return pairs.select_pair(table, qubits)


def _own_name(title: str) -> str | None:
    return _NAMES.get(re.sub(r"[\s_()\[\]#.-]", "", fold(title)))


def _choose(titles: Sequence[str], columns: Columns) -> dict[int, Column]:
    """Return the columns to read, by position."""
    given = {own: title for name, title in columns.items() if (own := _own_name(str(name)))}
    meanings = read_meanings(titles, {n: t for n, t in columns.items() if not _own_name(str(n))})
    meanings = [column if column and column.name in _SHARED else None for column in meanings]
    for place, title in enumerate(titles):
        if (name := _own_name(title)) and name not in given and not meanings[place]:
            meanings[place] = Column(name)
    for name, wanted in given.items():
        if wanted is not None:
            meanings[place_of(wanted, titles)] = Column(name)
    chosen = {}
    for name in dict.fromkeys(column.name for column in meanings if column):
        rivals = {p: own for p, own in enumerate(meanings) if own and own.name == name}
        best = [p for p, own in rivals.items() if own.rank == min(c.rank for c in rivals.values())]
        if len(best) > 1:
            both = listed(titles[place] for place in best)
            raise ValueError(f"The header gives {name} twice ({both}); remove one column.")
        if fault := rivals[best[0]].fault:
            raise ValueError(f"The column {titles[best[0]].strip()!r} {fault}.")
        chosen[best[0]] = rivals[best[0]]
    return chosen
