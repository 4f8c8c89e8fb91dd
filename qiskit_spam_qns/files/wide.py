"""From a table with a column for each frequency or amplitude, to one with a row for each point."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from qiskit_spam_qns.files.cells import is_unmeasured
from qiskit_spam_qns.files.columns import HEADER, Columns, Meanings, listed, our_column
from qiskit_spam_qns.files.header import ANGULAR, OUTCOMES, UNITS, Column, Rank, fold, read_title
from qiskit_spam_qns.files.limits import check_rows
from qiskit_spam_qns.files.numbers import decimal_mark, readings, resolve

_NUMBER = r"(?P<number>(?:(?<![^\s=:@_(\[])[+-])?(?:\d[\d.,]*|\.\d+)(?:e[+-]?\d+)?)"
_FREQUENCY = re.compile(rf"{_NUMBER}[\s_]*(?P<unit>{'|'.join(UNITS['frequency'])})(?![a-z/])")
_AMPLITUDE = re.compile(rf"(?:drive[ _]?)?(?:amplitude|amp|a(?=\s*=))[\s_=:]*{_NUMBER}")
_FILLER = re.compile(r"[(\[]\s*[)\]]|\b(?:at|f)\b|[=:@,]")


class _Curve(NamedTuple):
    """What a title such as 'P0 at 1 MHz' says."""

    number: str
    setting: Column
    rest: str


def is_curve(title: str) -> bool:
    """Whether a title holds a frequency or an amplitude."""
    return _read_curve(title, None) is not None


def lengthen(
    frame: pd.DataFrame, meanings: Meanings, columns: Columns
) -> tuple[pd.DataFrame, Meanings]:
    """Return a table and its meanings with a row for each point. A long one is left as it is."""
    titles = [str(title) for title in frame.columns]
    swept = _swept(frame, columns)
    curves = {
        place: curve
        for place, title in enumerate(titles)
        if not ((c := meanings[place]) and c.rank <= Rank.COUNTS)
        and (curve := _read_curve(title, swept))
    }
    kept = [place for place in range(len(titles)) if place not in curves]
    names = {column.name for place in kept if (column := meanings[place])}
    if not curves or not names.isdisjoint(OUTCOMES):
        return frame, meanings
    settings = {curve.setting.name for curve in curves.values()}
    if len(settings) > 1 or settings & names:
        raise ValueError(f"The header gives the drive in two ways: {listed(titles)}.")
    for place in kept:
        if not meanings[place] and re.match(r"[+-]?\.?\d", fold(titles[place])):
            raise ValueError(
                f"The column {titles[place]!r} stands among curves, but names no unit that we know."
            )
    groups = _group(frame, curves)
    check_rows(len(frame) * len(groups))
    parts = list(next(iter(groups.values())))
    blocks = []
    for value, places in groups.items():
        read = [places[part] for part in parts if part.name != "error"]
        block = frame.iloc[:, [*kept, *(places[part] for part in parts)]]
        block = block.set_axis(range(block.shape[1]), axis=1).assign(setting=value)
        block.index = [f"{row}, column {titles[(read or [0])[0]]!r}" for row in frame.index]
        blocks.append(block[~np.all([is_unmeasured(frame.iloc[:, p]) for p in read], axis=0)])
    name = settings.pop()
    setting = Column(name, unit="hz" if name == "frequency" else "", rank=Rank.GIVEN)
    long = pd.concat(blocks)
    long.columns = [*(titles[place] for place in kept), *(part.name for part in parts), name]
    return long, [*(meanings[place] for place in kept), *parts, setting]


def _swept(frame: pd.DataFrame, columns: Columns) -> Column | None:
    """Return what titles that are bare numbers stand for, if anything says so."""
    named = [our_column(name) for name, title in columns.items() if title == HEADER]
    for column in (*named, read_title(str(frame.columns.name))):  # a pivot names its columns
        if column and not column.fault and column.name in ("frequency", "amplitude"):
            return column
    return None


def _read_curve(title: str, swept: Column | None) -> _Curve | None:
    text = fold(title)
    if swept and readings(text):
        if swept.name == "frequency" and not swept.unit:
            raise ValueError(
                f"The frequency {title} in the header has no unit; name it, as in "
                f"columns={{'frequency (MHz)': '{HEADER}'}}."
            )
        return _Curve(text, swept, "")
    if match := _FREQUENCY.search(text):
        setting = Column("frequency", UNITS["frequency"][match["unit"]], match["unit"])
    elif match := _AMPLITUDE.search(text):
        setting = Column("amplitude")
    else:
        return None
    rest = _FILLER.sub(" ", f"{text[: match.start()]} {text[match.end() :]}").strip(" _-")
    return _Curve(match["number"], setting, rest)


def _group(frame: pd.DataFrame, curves: dict[int, _Curve]) -> dict[float, dict[Column, int]]:
    """Return, for each setting, the positions of its signal and of what goes with that."""
    groups: dict[float, dict[Column, int]] = {}
    for place, curve in curves.items():
        title = frame.columns[place]
        part = read_title(curve.rest)
        if not curve.rest or (part and part.name == curve.setting.name):
            part = Column("signal", rank=Rank.EXACT)
        elif not part and curve.rest.startswith(("(", "[")):
            part = read_title(f"signal {curve.rest}")
        if not part or part.name not in (*OUTCOMES, "error", "shots", "phase"):
            raise ValueError(
                f"In the column {title!r}, {curve.rest!r} is not understood. Title each curve as "
                "'1 MHz', 'P0 at 1 MHz' or 'amp=0.1'."
            )
        try:
            value = _value(curve, frame)
        except ValueError as error:
            raise ValueError(f"The column {title!r}: {curve.number} {error}.") from None
        if groups.setdefault(value, {}).setdefault(part, place) != place:
            raise ValueError(f"The header gives {title!r} twice; remove one column.")
    if len({frozenset(parts) for parts in groups.values()}) > 1:
        raise ValueError(
            f"Each curve needs the same columns, in the same units: {listed(frame.columns)}."
        )
    return groups


def _value(curve: _Curve, frame: pd.DataFrame) -> float:
    number, mark = readings(curve.number), None
    if len(set(number.values())) > 1:
        # A spreadsheet translates its cells but not its titles, so 1.250 MHz above decimal commas
        # stays in doubt.
        cells = (readings(str(cell)) for cell in frame.head(100).to_numpy().flat)
        mark = decimal_mark(cells)
        mark = mark if mark and mark in curve.number else None
    value = resolve(number, mark, curve.setting.exponent)
    return value / (2 * np.pi) if curve.setting.unit in ANGULAR else value
