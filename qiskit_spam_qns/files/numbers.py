"""Numbers written with either decimal mark, and with marks between thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from qiskit_spam_qns.files.header import fold

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{decimal}\d*)?")
    for mark, decimal in (".,", ",.")
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")


def readings(cell: str) -> dict[str, Decimal]:
    """Return what a cell is worth under each decimal mark that it allows."""
    text = fold(cell)
    scale = -2 if text.endswith("%") else 0
    text = text.removesuffix("%").strip()
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    found = {}
    for decimal, group in (".,", ",."):
        bare = text.replace(group, "") if _GROUPED[group].fullmatch(text) else text
        if group not in bare and _PLAIN.fullmatch(bare := bare.replace(decimal, ".")):
            found[decimal] = Decimal(bare).scaleb(scale)
    return found


def decimal_mark(cells: Iterable[dict[str, Decimal]]) -> str | None:
    """Return the decimal mark that a table's unambiguous cells agree on, if they do."""
    marks = {mark for cell in cells if len(cell) == 1 for mark in cell}
    return marks.pop() if len(marks) == 1 else None


def resolve(cell: dict[str, Decimal], mark: str | None, exponent: int) -> float:
    """Return a cell's value times 10^exponent, or raise ValueError with the cause."""
    values = set(cell.values())
    if len(values) > 1:
        if mark:
            values = {cell[mark]}
        else:
            low, high = sorted(values, key=abs)
            raise ValueError(f"could be {low} or {high}; write it without a mark for thousands")
    if not values or not math.isfinite(value := float(values.pop().scaleb(exponent))):
        raise ValueError("is not a finite number")
    return value
