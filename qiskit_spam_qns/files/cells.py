"""From cells, as they were typed, to numbers in SI units and our words."""

from __future__ import annotations

import math
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd

from qiskit_spam_qns.files.header import ANGULAR, Column, fold
from qiskit_spam_qns.files.numbers import decimal_mark, readings, resolve
from qiskit_spam_qns.table import (
    CHOICES,
    DEFAULTS,
    refuse_rows,
)

_GAPS = ("nan", "na", "n/a", "#n/a", "null", "none", "-", "—")
_SPELLINGS = {
    "prep": {sign + axis: axis + sign for axis in "xz" for sign in "+-"},
    "basis": {f"+{axis}": axis for axis in "xyz"},
}


def distinct(cells: pd.Series) -> tuple[np.ndarray, list[object]]:
    """Return a column as codes into its distinct cells, in which a blank one is None."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    gaps = zip(values.tolist(), values.isna(), strict=True)
    return codes, [None if gap or (isinstance(v, str) and not v.strip()) else v for v, gap in gaps]


def is_blank(codes: np.ndarray, values: list[object]) -> np.ndarray:
    """Return a mask of the blank cells of a column, as :func:`distinct` gives it."""
    return np.array([value is None for value in values])[codes]


def is_unmeasured(cells: pd.Series) -> np.ndarray:
    """Return a mask of the cells that hold a gap in a grid."""
    codes, values = distinct(cells)
    return np.array([v is None or fold(str(v)) in _GAPS for v in values], dtype=bool)[codes]


def convert(raw: pd.DataFrame, known: dict[str, Column]) -> pd.DataFrame:
    """Return the ``known`` columns, typed and in SI units."""
    columns = {name: distinct(raw[name]) for name in known}
    numeric = [name for name in known if name not in (*CHOICES, "qubit", "run")]
    texts = {n: {c: readings(c) for c in columns[n][1] if isinstance(c, str)} for n in numeric}
    mark = decimal_mark(cell for column in texts.values() for cell in column.values())
    if mark is None:  # 1,842 is a count only if its comma marks the thousands
        counts = (c for name in numeric if name.startswith("count") for c in texts[name].values())
        mark = decimal_mark({m: v for m, v in cell.items() if v % 1 == 0} for cell in counts)

    def read(name: str, cell: object) -> object:
        exponent = known[name].exponent
        if cell is None or name == "qubit":
            return DEFAULTS.get(name, cell)
        if name in CHOICES:
            word = fold(str(cell)).replace(" ", "")
            return _SPELLINGS.get(name, {}).get(word, word)
        if isinstance(cell, str):
            return resolve(texts[name][cell], mark, 0 if cell.endswith("%") else exponent)
        if isinstance(cell, timedelta) and name == "time":
            return pd.Timedelta(cell).value / 1e9
        if not isinstance(cell, int | float | Decimal | np.number) or not math.isfinite(cell):
            raise ValueError("is not a finite number")
        # Through its digits, so that 12.3 µs is the same float as 12.3e-6 s.
        return float(Decimal(repr(float(cell))).scaleb(exponent)) if exponent else float(cell)

    converted = {}
    for name, (codes, cells) in columns.items():
        if name == "run":
            converted[name] = _run_labels(cells)[codes]
            continue
        if name not in DEFAULTS:
            refuse_rows(raw, is_blank(codes, cells), f"{name} is empty")
        values: list[object] = []
        for cell in cells:
            try:
                values.append(read(name, cell))
            except ValueError as error:
                row = raw.index[np.argmax(codes == len(values))]
                raise ValueError(f"Row {row}: {name} {cell!r} {error}.") from None
        converted[name] = np.array(values)[codes]
        if name == "frequency" and known[name].unit in ANGULAR:
            converted[name] /= 2 * math.pi
    return pd.DataFrame(converted, index=raw.index)


def _run_labels(cells: list[object]) -> np.ndarray:
    texts = ["" if cell is None else str(cell).strip().removesuffix(".0") for cell in cells]
    numbered = all(text.isdecimal() and len(text) < 19 for text in texts)
    return np.array([int(text) for text in texts] if numbered else texts)
