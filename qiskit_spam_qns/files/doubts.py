"""Refusals of tables whose cells suggest that a title does not mean what it seems to."""

from __future__ import annotations

import pandas as pd

from qiskit_spam_qns.files.columns import Meanings, ask
from qiskit_spam_qns.files.header import OUTCOMES, SETTINGS, Column, Rank
from qiskit_spam_qns.table import DEFAULTS, refuse_rows

_LEAST_TIMES = 3  # of a curve


def check_units(table: pd.DataFrame, known: dict[str, Column], *, whole: bool) -> None:
    """Refuse numbers that are unlikely in SI units. A ``whole`` counts table is trusted further."""
    time = table["time"].to_numpy()
    if not known["time"].unit:
        refuse_rows(
            table,
            time >= (1 if whole else 0.01),
            "a time of {time:g} s is too long for a qubit, and looks like µs or ns. Name the unit "
            "in the header, as 'time (µs)' or 'time (s)', or with --columns 'time (us)=TITLE' "
            "(columns= in Python), where TITLE may be a position, from 0",
        )
    if "frequency" not in known:
        return
    frequency = table["frequency"].abs().to_numpy()
    refuse_rows(table, frequency > 1e10, "a drive of {frequency:g} Hz is too fast; check the unit")
    if not whole and known["frequency"].rank != Rank.GIVEN:
        refuse_rows(
            table,
            frequency > 1e9,
            "{frequency:g} Hz looks like the qubit's or the readout's frequency, and not the "
            "drive's. Leave it out with --columns frequency= (None in Python), or confirm it there",
        )
    top = frequency.max()
    low = top < 1e3 and top * time.max() < 0.5 if whole else top < 1e5
    if low and not known["frequency"].unit:
        refuse_rows(
            table,
            frequency > 0,
            "a frequency of {frequency:g} Hz is too low for these times, and looks like MHz or "
            "kHz. Name the unit in the header, as 'frequency (MHz)' or 'frequency (Hz)'",
        )


def check_meanings(table: pd.DataFrame, known: dict[str, Column], meanings: Meanings) -> None:
    """Refuse a column whose cells do not fit what its title was taken for."""
    guessed = {name for name, column in known.items() if column.rank != Rank.GIVEN}
    if "amplitude" in guessed and table["amplitude"].nunique() > len(table) / 2:
        raise ValueError(
            "The amplitude changes from row to row, so it may be a signal and not the drive's. "
            f"Say which with {ask('signal')}, or 'amplitude' in place of 'signal'."
        )
    if "Q" in guessed and "Q" in table:
        values = table["Q"]
        if values.isin(range(1000)).all() and values.nunique() <= len(table) / _LEAST_TIMES:
            raise ValueError(
                f"Q may be the qubit or a quadrature. Say which with {ask('qubit')}, or 'Q' in "
                "place of 'qubit'."
            )
    times = sum(1 for column in meanings if column and column.name == "time" and not column.fault)
    if "time" in guessed and times > 1 and table["time"].max() >= 1:
        raise ValueError(
            f"Several columns are times, and one looks like a clock. Choose with {ask('time')}."
        )
    if known["time"].rank == Rank.PLACE and "signal" in table:
        ordered = table[["time", "signal"]].diff().iloc[1:].gt(0).all()
        if ordered["signal"] and not ordered["time"]:
            raise ValueError(
                f"The second column looks like the time, and the first does not. Use {ask('time')}."
            )


def check_unread(table: pd.DataFrame, unread: pd.DataFrame, meanings: Meanings) -> None:
    """Refuse a sweep of something that is not read, whose curves would be pooled as repeats."""
    names = [name for name in (*SETTINGS, "amplitude", "run", *DEFAULTS) if name in table]
    setting = table.groupby(names, sort=False).ngroup().to_numpy()
    if setting.max() + 1 == len(table):
        return
    for place, column in enumerate(meanings):
        if column and column.name in ("repeat", "error", "phase", *OUTCOMES) and column.name != "Q":
            continue
        values = pd.factorize(unread.iloc[:, place].astype(str))[0]
        points = pd.DataFrame({"value": values, "setting": setting}).drop_duplicates()
        curves = points["value"].value_counts().median() >= _LEAST_TIMES
        if curves and points["setting"].duplicated().any():
            raise ValueError(
                f"The table has a curve for each value of {unread.columns[place]!r}, which is not "
                f"understood. Say what it is with {ask('frequency (MHz)')}; or, in place of the "
                "frequency, 'amplitude', 'prep', 'qubit', 'run', or 'repeat' to pool the curves."
            )
