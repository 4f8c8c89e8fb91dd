"""What a column's title means, and the unit that it names."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from qiskit_spam_qns.table import DEFAULTS, REQUIRED

_TIME = {"s": 0, "sec": 0, "second": 0, "ms": -3, "millisecond": -3, "ns": -9, "nanosecond": -9}
_TIME |= dict.fromkeys(("us", "μs", "usec", "μsec", "microsecond"), -6)
_FREQUENCY = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
_SHARE = {"%": -2, "percent": -2}
UNITS = {  # as powers of ten
    "time": _TIME,
    "period": _TIME,
    "gate_time": _TIME,
    "frequency": _FREQUENCY,
    "anharmonicity": _FREQUENCY,
    "p_0": _SHARE,
    "p_1": _SHARE,
}
_NAMES = {name.replace("_", ""): name for name in (*REQUIRED, *DEFAULTS, "count_1", "qubit")}
_NAMES |= {"freq": "frequency", "preparation": "prep", "nshots": "shots"}
_NAMES |= {f"qubit{end}": "qubit" for end in ("s", "id", "index", "no", "number", "name")}
_NAMES |= {"physicalqubit": "qubit"}
for _bit in "01":
    _NAMES[f"counts{_bit}"] = f"count_{_bit}"
    _NAMES |= dict.fromkeys((f"p{_bit}", f"prob{_bit}", f"probability{_bit}"), f"p_{_bit}")
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|/(.+))")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _,]+(\S+)")


class Column(NamedTuple):
    """A known column. Its cells times 10^exponent are in SI units."""

    name: str
    exponent: int = 0
    unit: str = ""


def fold(text: str) -> str:
    """Drop letter case, stray spaces and typographic variants."""
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return text.strip().casefold().replace("−", "-").replace("–", "-")


def read_title(title: str) -> Column | None:
    """Return what a title names, or None for a column that we do not use.

    Raises:
        ValueError: If it names one of our columns in a unit that is unknown.
    """
    text = fold(title)
    if name := _name(text):
        return Column(name)
    for pattern in (_BRACKETED, _SUFFIXED):
        match = pattern.fullmatch(text)
        if not match or not (name := _name(match[1])):
            continue
        unit, known = match[match.lastindex or 0].strip(), UNITS.get(name, {})
        for spelling in (unit, unit.removesuffix("s")):
            if spelling in known:
                return Column(name, known[spelling], unit)
        if pattern is _BRACKETED and known:
            raise ValueError(
                f"The column {title.strip()!r} has the unknown unit {unit!r}; "
                f"use one of {', '.join(u for u in known if len(u) < 4)}."
            )
    return None


def _name(text: str) -> str | None:
    return _NAMES.get(re.sub(r"[\s_()\[\]#.-]", "", text))
