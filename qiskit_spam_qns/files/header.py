"""What a column's title means, and the unit that it names."""

from __future__ import annotations

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple

from qiskit_spam_qns.table import DEFAULTS


class Rank(IntEnum):
    """How surely a title means its column. Of two titles for one column, the lower rank wins."""

    GIVEN = 0  # by the user, in columns=
    COUNTS = 1  # a name of the counts table
    EXACT = 2
    SYNONYM = 3
    LOOSE = 4
    PLACE = 5  # only by where it stands


class Column(NamedTuple):
    """A known column. Its cells times 10^exponent are in SI units, unless it has a ``fault``."""

    name: str
    exponent: int = 0
    unit: str = ""
    rank: Rank = Rank.COUNTS
    fault: str = ""


# Units, as powers of ten
TIME = {"s": 0, "sec": 0, "second": 0, "ms": -3, "millisecond": -3, "ns": -9, "nanosecond": -9}
TIME |= dict.fromkeys(("us", "μs", "usec", "μsec", "microsecond"), -6)
HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
ANGULAR = {"rad/s": 0, "krad/s": 3, "mrad/s": 6, "rad/ms": 3, "rad/us": 6, "rad/μs": 6, "rad/ns": 9}
SHARE = {"%": -2, "percent": -2}
VOLTS = {"v": 0, "volt": 0, "mv": -3, "uv": -6, "μv": -6, "nv": -9}
DEGREES = {"deg": 0, "degree": 0, "°": 0}
LEVELS = ("signal", "I", "Q", "error")
UNITS = {
    **dict.fromkeys(("time", "period", "gate_time"), TIME),
    "frequency": HERTZ | ANGULAR,
    "anharmonicity": HERTZ,
    **dict.fromkeys(("p_0", "p_1"), SHARE),
    **dict.fromkeys(LEVELS, VOLTS | SHARE | {"au": 0, "a.u.": 0}),
    "amplitude": dict.fromkeys((*VOLTS, "au", "a.u."), 0),  # stays in the instrument's units
    "phase": DEGREES | {"rad": 0, "radian": 0},
}
SETTINGS = ("drive", "frequency", "time", "prep", "basis")
COUNTED = ("count_0", "count_1", "p_0", "p_1")
OUTCOMES = (*COUNTED, "signal", "I", "Q")
_COUNTS_TABLE = (*SETTINGS, "shots", *COUNTED, *DEFAULTS, "qubit")
_OTHERS = (*LEVELS, "phase", "amplitude", "run", "repeat")
_TITLES = {
    Rank.COUNTS: {
        "frequency": "freq",
        "prep": "preparation",
        "shots": "nshots",
        "qubit": "qubits qubitid qubitindex qubitno qubitnumber qubitname physicalqubit",
        **{f"count_{bit}": f"counts{bit}" for bit in "01"},
        **{f"p_{bit}": f"prob{bit} probability{bit}" for bit in "01"},
    },
    Rank.SYNONYM: {
        "time": "t tau τ delay delays duration durations wait times delaytime waittime waitingtime "
        "idletime locktime lockingtime lockduration spinlocktime spinlockduration drivetime "
        "driveduration pulselength pulseduration evolutiontime",
        "frequency": "rabi rabifrequency rabifreq rabirate frabi frequencies lockfrequency "
        "spinlockfrequency omega ω",
        "amplitude": "amp amps ampl amplitudes driveamp driveamplitude lockamp lockamplitude "
        "spinlockamp spinlockamplitude pulseamp pulseamplitude",
        "shots": "repetitions reps nreps averages avgs navg naverages numshots numaverages",
        "p_0": "pg pground pop0 population0 groundpopulation groundstatepopulation",
        "p_1": "pe pexcited pop1 population1 excitedpopulation excitedstatepopulation",
        "signal": "prob probability population pop",
        "I": "real re voltagei ivoltage inphase",
        "Q": "imag im imaginary voltageq qvoltage quadrature",
        "error": "err errors stderr stderror standarderror sem uncertainty yerr errorbar "
        "signalerror signalerr proberror proberr",
        "repeat": "rep repetition iteration trial shot",
    },
    Rank.LOOSE: {"signal": "magnitude mag magn abs voltage volts"},
}
_NAMES = {name.replace("_", ""): Column(name) for name in _COUNTS_TABLE}
_NAMES |= {name.lower(): Column(name, rank=Rank.EXACT) for name in _OTHERS}
_NAMES |= {
    title: Column(name, rank=rank)
    for rank, names in _TITLES.items()
    for name, titles in names.items()
    for title in titles.split()
}
_OVER_TWO_PI = re.compile(r"^(omega|ω)\s*/\s*(2\s*(pi|π)|\(2\s*(pi|π)\))")
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|/(.+))")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _,]+(\S+)")
_LAST_WORD = re.compile(r"(?:.*[ _,])?(\S+)")


def fold(text: str) -> str:
    """Drop letter case, stray spaces and typographic variants."""
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return text.strip().casefold().replace("−", "-").replace("–", "-")


def read_title(title: str) -> Column | None:
    """Return what a title names, or None for a column that we do not use."""
    text = _OVER_TWO_PI.sub("rabi", fold(title))
    column = _named_with_unit(text)
    if not column or not _spelling(column.unit, column.name):  # 'time (s)' is not 'times'
        column = _named(text) or column
    if column and column.unit in ANGULAR:
        return column._replace(rank=max(column.rank, Rank.EXACT))
    if column and text.startswith(("omega", "ω")):
        return column._replace(fault="may be in rad/s or in Hz; name its unit in columns=")
    return column


def read_as(name: str, title: str, rank: Rank) -> Column:
    """Return the column ``name``, in the unit that any title ends with."""
    text, column = fold(title), Column(name, rank=rank)
    if (known := read_title(title)) and known.name == name:
        return known._replace(rank=rank)
    if name in UNITS and (match := _BRACKETED.fullmatch(text)):
        return _in_unit(column, match[match.lastindex or 0].strip())
    match = _LAST_WORD.fullmatch(text)
    # A title that is only S or V names a quantity, not a unit.
    if match and len(text) > 1 and _spelling(match[1], name):
        return _in_unit(column, match[1])
    return column


def is_time_unit(text: str) -> bool:
    """Whether a text is a unit of time, in brackets or not."""
    return _spelling(fold(text).strip("()[] "), "time") is not None


def without_unit(title: str) -> str:
    """Return a folded title without the brackets that end it."""
    match = _BRACKETED.fullmatch(fold(title))
    return match[1] if match else fold(title)


def _named(text: str) -> Column | None:
    return _NAMES.get(re.sub(r"[\s_()\[\]#.-]", "", text))


def _named_with_unit(text: str) -> Column | None:
    for pattern in (_BRACKETED, _SUFFIXED):
        match = pattern.fullmatch(text)
        if not match or not (column := _named(match[1])):
            continue
        unit = match[match.lastindex or 0].strip()
        if column.name == "amplitude" and _spelling(unit, "frequency"):
            column = Column("frequency", rank=Rank.SYNONYM)
        if _spelling(unit, column.name) or (pattern is _BRACKETED and column.name in UNITS):
            return _in_unit(column, unit)
    return None


def _spelling(unit: str, name: str) -> str | None:
    return next((u for u in (unit, unit.removesuffix("s")) if u in UNITS.get(name, {})), None)


def _in_unit(column: Column, unit: str) -> Column:
    known = UNITS[column.name]
    if spelling := _spelling(unit, column.name):
        return column._replace(exponent=known[spelling], unit=spelling)
    if column.name not in (*LEVELS, "amplitude"):
        usual = ", ".join(u for u in known if len(u) < 4 or u == "rad/s")
        return column._replace(fault=f"has the unknown unit {unit!r}; use one of {usual}")
    if unit.startswith("db"):
        return column._replace(fault="is in decibels; convert it to a linear scale")
    return column._replace(unit=unit)
