"""From a user's table, in a file, a DataFrame or a data set, to our table in SI units."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.estimation.pairs.table import PairLabel
from qiskit_spam_qns.files import doubts, kinds, limits
from qiskit_spam_qns.files.amplitudes import calibrate
from qiskit_spam_qns.files.cells import convert, distinct, is_blank
from qiskit_spam_qns.files.columns import (
    Columns,
    Meanings,
    ask,
    choose,
    fill_pair,
    given_titles,
    is_counts_table,
    read_meanings,
    with_index,
)
from qiskit_spam_qns.files.datasets import is_dataset, read_dataset
from qiskit_spam_qns.files.header import Column, Rank
from qiskit_spam_qns.files.outcomes import reduce_outcomes, split_complex
from qiskit_spam_qns.files.pair_table import names_a_pair, read_pair
from qiskit_spam_qns.files.sources import read_bytes, read_cells
from qiskit_spam_qns.files.wide import lengthen
from qiskit_spam_qns.table import refuse_rows, select_qubit

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = "pd.DataFrame | xr.Dataset | xr.DataArray | str | PathLike[str]"


def read_table(
    source: Source,
    qubit: int | str | PairLabel | None = None,
    *,
    kind: str | None = None,
    columns: Columns | None = None,
    calibration: AmplitudeMap | None = None,
) -> pd.DataFrame:
    """Return one qubit's rows, typed and in SI units, but not yet checked as a table.

    The index names each row for a user: a file's line, a sheet's row or a DataFrame's index. The
    drive's strength is ``frequency``, or ``amplitude``, or unknown in a lone T1ρ curve. The outcome
    is ``count_0`` with ``shots``, or ``p_0``, or ``signal``, or ``I`` and ``Q``.
    A pair's table comes back in its own columns.
    """
    _check_arguments(kind, columns, calibration)
    cells = load_cells(source, columns or {})
    if names_a_pair(cells, columns or {}):
        if kind or calibration:
            raise ValueError(
                "kind and calibration are for one qubit's table, and this is a pair's."
            )
        return read_pair(cells, qubit, columns or {})
    if isinstance(qubit, tuple | list):
        raise ValueError(f"The pair {qubit} was chosen, but this table is not a pair's.")
    cells, meanings = interpret_cells(cells, columns or {}, kind)
    titles = [str(title) for title in cells.columns]
    whole, chosen = is_counts_table(meanings), choose(titles, meanings)
    known = {column.name: column for column in chosen.values()}
    kinds.check_complete(known, kind, titles, meanings)
    if not whole:
        _check_amplitude(known, meanings, kind, calibration)

    raw = cells.iloc[:, list(chosen)].set_axis(list(known), axis=1)
    raw = _one_qubit(raw.assign(place=range(len(raw))), qubit)
    places = raw.pop("place").to_numpy()
    if "error" in raw and is_blank(*distinct(raw["error"])).all():
        raw = raw.drop(columns="error")
    raw, known = split_complex(raw, {name: known[name] for name in raw})
    table = convert(raw, known)
    if "run" in table and table["run"].nunique() in (1, len(table)):
        table = table.drop(columns="run")  # one run, or a counter of rows
    doubts.check_units(table, known, whole=whole)
    if not whole:
        unread = [place for place in range(len(titles)) if place not in chosen]
        doubts.check_meanings(table, known, meanings)
        doubts.check_unread(table, cells.iloc[places, unread], [meanings[p] for p in unread])
    table = kinds.supply(reduce_outcomes(table, known), kind)
    return calibrate(table, calibration) if calibration and "amplitude" in table else table


def _check_arguments(kind: object, columns: object, calibration: object) -> None:
    if kind is not None:
        checks.choice("kind", kind, kinds.KINDS)
    if not isinstance(columns, Mapping | None):
        raise TypeError("columns must map our names to the file's, as {'time (us)': 'wait'}.")
    if not isinstance(calibration, AmplitudeMap | None):
        raise TypeError(f"calibration must be an AmplitudeMap, not {type(calibration).__name__}.")


def load_cells(source: Source, columns: Columns) -> pd.DataFrame:
    """Return a table's cells as they stand, under its own titles."""
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        cells = read_cells(read_bytes(path), path.name, given_titles(columns))
    elif isinstance(source, pd.DataFrame):
        limits.check_rows(len(source))
        cells = with_index(source[source.notna().any(axis=1).to_numpy()])
    elif is_dataset(source):
        cells = read_dataset(source, given_titles(columns))
    else:
        raise TypeError(
            f"counts must be a DataFrame, an xarray Dataset or a path, not {type(source).__name__}."
        )
    limits.check_rows(len(cells))
    return cells


def interpret_cells(
    cells: pd.DataFrame, columns: Columns, kind: str | None
) -> tuple[pd.DataFrame, Meanings]:
    """Return a row of cells for each point, and what each column may mean."""
    titles = [str(title) for title in cells.columns]
    cells, meanings = lengthen(cells, read_meanings(titles, columns), columns)
    if kind and len(meanings) == 2:
        meanings = fill_pair(titles, meanings)
    return cells, meanings


def _check_amplitude(
    known: dict[str, Column], meanings: Meanings, kind: str | None, calibration: AmplitudeMap | None
) -> None:
    amplitude = known.get("amplitude")
    if kind == "t1" and amplitude and amplitude.rank != Rank.GIVEN and not calibration:
        raise ValueError(
            "A T1 curve has no drive, but the table has an amplitude. If it is a z drive's, say so "
            f"with {ask('amplitude')}; if not, give None, or nothing, for its title."
        )
    if not calibration or amplitude:
        return
    if "frequency" not in known and kind != "t1":
        raise ValueError(f"The calibration needs an amplitude; name it with {ask('amplitude')}.")
    named = "frequency" in known and known["frequency"].rank == Rank.GIVEN
    if not named and any(column and column.name == "amplitude" for column in meanings):
        raise ValueError(
            "The table has both a frequency and an amplitude. Leave out the calibration, or choose "
            f"the amplitude with {ask('amplitude')}."
        )


def _one_qubit(raw: pd.DataFrame, qubit: int | str | None) -> pd.DataFrame:
    if raw.empty:
        raise ValueError("The counts table has no rows.")
    if "qubit" in raw and not (unnamed := is_blank(*distinct(raw["qubit"]))).all():
        refuse_rows(raw, unnamed, "qubit is empty")
    else:
        raw = raw.drop(columns="qubit", errors="ignore")
    return select_qubit(raw, qubit)
