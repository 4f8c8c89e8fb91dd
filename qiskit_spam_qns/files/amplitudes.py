"""Amplitude maps: read from a file, and applied to a table."""

from __future__ import annotations

import json
import math
from pathlib import Path

import pandas as pd

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.files.cells import convert
from qiskit_spam_qns.files.columns import listed
from qiskit_spam_qns.files.header import read_title
from qiskit_spam_qns.files.sources import read_bytes, read_cells
from qiskit_spam_qns.files.text import decode


def read_map(path: Path) -> AmplitudeMap:
    """Return the map in a table of amplitudes and frequencies, or in JSON."""
    raw = read_bytes(path.expanduser())
    try:
        if (text := decode(raw)).lstrip().startswith("{"):
            return _from_json(text)
        return _from_table(read_cells(raw, path.name))
    except ValueError as error:
        raise ValueError(f"The calibration {path.name}: {error}") from None


def _from_json(text: str) -> AmplitudeMap:
    found = []

    def collect(fields: dict[str, object]) -> dict[str, object]:
        if {"amplitudes", "frequencies"} <= fields.keys():
            found.append({"version": 1} | fields)
        return fields

    # Not ExperimentDecoder, which imports Qiskit.
    json.loads(text, object_hook=collect)
    if len(found) != 1:
        raise ValueError(f"it holds {len(found)} objects with amplitudes and frequencies, not one.")
    return AmplitudeMap.__json_decode__(found[0])


def _from_table(cells: pd.DataFrame) -> AmplitudeMap:
    names = ["amplitude", "frequency"]
    meanings = enumerate(read_title(title) for title in cells.columns)
    found = {place: c for place, c in meanings if c and c.name in names and not c.fault}
    if sorted(column.name for column in found.values()) != names or cells.empty:
        raise ValueError(
            f"it needs rows of 'amplitude' and 'frequency (MHz)'; it has {listed(cells.columns)}."
        )
    known = {column.name: column for column in found.values()}
    table = convert(cells.iloc[:, list(found)].set_axis(list(known), axis=1), known)
    if not known["frequency"].unit and table["frequency"].abs().max() < 1e5:
        raise ValueError("name the unit in its header, as 'frequency (MHz)' or 'frequency (Hz)'.")
    table = table.sort_values("amplitude")
    return AmplitudeMap(table["amplitude"].tolist(), table["frequency"].tolist())


def calibrate(table: pd.DataFrame, calibration: AmplitudeMap) -> pd.DataFrame:
    """Return a table with frequencies in place of its amplitudes."""
    settings = list(zip(table["drive"], table["amplitude"], strict=True))
    frequencies = {}
    for drive, amplitude in dict.fromkeys(settings):
        try:
            frequencies[drive, amplitude] = _frequency(calibration, drive, amplitude)
        except ValueError as error:
            row = table.index[settings.index((drive, amplitude))]
            raise ValueError(f"Row {row}: the amplitude {error}") from None
    return table.assign(frequency=[frequencies[s] for s in settings]).drop(columns="amplitude")


def _frequency(calibration: AmplitudeMap, drive: str, amplitude: float) -> float:
    if amplitude == 0 and not calibration.amplitudes[0] <= 0 <= calibration.amplitudes[-1]:
        return 0.0
    if drive == "x":  # a negative amplitude turns the phase over
        return math.copysign(calibration.frequency(abs(amplitude)), amplitude)
    return calibration.frequency(amplitude)
