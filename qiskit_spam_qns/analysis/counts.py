"""From an experiment's raw data to each qubit's or each pair's counts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.calibration.preparation import READOUTS
from qiskit_spam_qns.estimation.curves import Curve, kind_of
from qiskit_spam_qns.estimation.pairs.table import COUNTS, QUBITS, check_pair_table
from qiskit_spam_qns.host import Datum
from qiskit_spam_qns.table import from_rows, join_tables, principal_axis

_FORMAT_VERSION = 2  # 1 had no calibration rows
_Cloud = tuple[np.ndarray, np.ndarray | None]
"""A circuit's mean I and Q, and their covariance if its single shots are known."""


@dataclass
class QubitCounts:
    """All that the analysis of a qubit or a pair needs: the artifact ``counts``."""

    table: pd.DataFrame
    readouts: np.ndarray  # of repeated readouts, by preparation and outcomes
    notes: list[str]

    @property
    def qubits(self) -> list[int]:
        """The qubit or the pair, if the table names it."""
        return [int(self.table[name].iloc[0]) for name in ("qubit", *QUBITS) if name in self.table]

    def encode(self) -> dict[str, object]:
        """Return it in plain types, as the framework's encoder drops DataFrames."""
        fields = {"table": self.table.to_dict("list"), "readouts": self.readouts.tolist()}
        return {**fields, "notes": self.notes, "version": _FORMAT_VERSION}

    @classmethod
    def decode(cls, value: dict[str, Any]) -> QubitCounts:
        fields = checks.stored("counts table", value, _FORMAT_VERSION)
        return cls(pd.DataFrame(fields["table"]), np.array(fields["readouts"]), fields["notes"])


def setting_label(row: dict[str, Any]) -> str:
    """Return the name of the curve to which a circuit's metadata belongs."""
    if "readouts" in row:
        return "repeated readout"
    if row.get("calibrates"):
        return "calibration"
    if "prep_a" in row:
        return f"{row['frequency'] / 1e6:g} MHz"
    kind = kind_of(row["drive"], row["prep"], "")
    return str(Curve(kind, row["frequency"], echo=row.get("echo", 0)))


def outcomes(datum: Datum, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a circuit's distinct outcomes, as rows of bits from bit 0 up, and their counts."""
    if not datum.get("counts"):
        raise ValueError("A result holds no counts; this experiment needs meas_level=2.")
    keys = (key.replace(" ", "") for key in datum["counts"])
    text = "".join((f"{int(k, 16):b}" if k.startswith("0x") else k).zfill(width) for k in keys)
    bits = np.frombuffer(text.encode(), np.uint8).reshape(len(datum["counts"]), -1)
    return bits[:, ::-1][:, :width] & 1, np.fromiter(datum["counts"].values(), np.int64)


def count_readouts(data: list[Datum], qubits: int) -> np.ndarray:
    """Return the repeated readouts' counts: by qubit, preparation and the three outcomes."""
    totals = np.zeros((qubits, 2, *[2] * READOUTS), dtype=np.int64)
    for datum in data:
        if "readouts" in (metadata := datum.get("metadata") or {}):
            bits, counts = outcomes(datum, qubits * READOUTS)
            reads = bits.reshape(-1, qubits, READOUTS).transpose(2, 0, 1)
            place: Any = (np.arange(qubits), int(metadata["prep"] == "z-"), *reads)
            np.add.at(totals, place, counts[:, None])
    return totals


def _measured_qubits(data: list[Datum], metadata: dict[str, Any]) -> Sequence[int | None]:
    """Return the qubits that the run or its circuits name. None is one that neither does."""
    circuits = [datum.get("metadata") or {} for datum in data]
    named = {tuple(map(int, own.get("physical_qubits") or ())) for own in (metadata, *circuits)}
    if len(named := named - {()}) > 1:
        listed = " and ".join(str(list(qubits)) for qubits in sorted(named))
        raise ValueError(f"The run and its jobs name different qubits: {listed}.")
    if named:
        return named.pop()
    if any(len(own.get("qubits", ())) > 1 for own in circuits):
        raise ValueError(
            "These jobs ran on several qubits, and do not say which. Use resume() with the "
            "experiment, or set data.metadata['physical_qubits']."
        )
    return [None]


def gather_counts(data: list[Datum], metadata: dict[str, Any]) -> list[QubitCounts]:
    """Return each qubit's counts, with a note on the circuits that are missing."""
    qubits = _measured_qubits(data, metadata)
    rows: list[list[dict[str, str | float]]] = [[] for _ in qubits]
    spreads: list[list[_Cloud]] = [[] for _ in qubits]
    arrived: Counter[str] = Counter()
    unlabelled = 0
    for datum in data:
        labels = {k: v for k, v in (datum.get("metadata") or {}).items() if k != "physical_qubits"}
        settings = labels.get("qubits", [labels])
        if not settings[0].keys() & {"drive", "readouts"}:
            unlabelled += 1
            continue
        arrived[setting_label(settings[0])] += 1
        if "drive" in settings[0] and "counts" not in datum and "memory" in datum:
            points = np.asarray(datum["memory"], float).reshape(-1, len(qubits), 2)
            for table, spread, setting, own in zip(
                rows, spreads, settings, points.swapaxes(0, 1), strict=True
            ):
                taken = len(own) if len(own) > 1 else datum.get("shots", 1)
                table.append({**setting, "shots": int(taken)})
                spread.append(
                    (own.mean(axis=0), np.cov(own.T) / len(own) if len(own) > 1 else None)
                )
        elif "drive" in settings[0]:
            bits, counts = outcomes(datum, len(qubits))
            shots, ones = int(counts.sum()), (counts.astype(float) @ bits).astype(int).tolist()
            for table, setting, excited in zip(rows, settings, ones, strict=True):
                table.append({**setting, "shots": shots, "count_0": shots - excited})
    if not rows[0]:
        raise _nothing(unlabelled)
    for table, clouds in zip(rows, spreads, strict=True):
        for row, reading in zip(table, _project(clouds), strict=bool(clouds)):
            row |= reading

    notes = _missing(arrived, unlabelled, metadata)
    pilot = [pd.DataFrame(metadata["pilot"])] if "pilot" in metadata else []
    if pilot and ("signal" in pilot[0] or spreads[0]):  # each has a gain and an offset of its own
        pilot = [pilot[0].assign(run=pilot[0].get("run", "pilot"))]
    label = {"run": "main"} if pilot and "run" in pilot[0] else {}
    tables = (
        join_tables([*(_of_qubit(own, qubit) for own in pilot), from_rows(table).assign(**label)])
        for qubit, table in zip(qubits, rows, strict=True)
    )
    readouts = count_readouts(data, len(qubits))
    return [
        QubitCounts(table if qubit is None else table.assign(qubit=qubit), own, notes)
        for qubit, table, own in zip(qubits, tables, readouts, strict=True)
    ]


def gather_pair_counts(data: list[Datum], metadata: dict[str, Any]) -> list[QubitCounts]:
    """Return each pair's counts, with a note on the circuits that are missing."""
    rows: defaultdict[tuple[int, int], list[dict[str, str | float]]] = defaultdict(list)
    arrived: Counter[str] = Counter()
    for datum in data:
        labels = {k: v for k, v in (datum.get("metadata") or {}).items() if k != "physical_qubits"}
        settings = labels.get("pairs", [labels])
        if "prep_a" not in settings[0]:
            continue
        arrived[setting_label(settings[0])] += 1
        bits, counts = outcomes(datum, 2 * len(settings))
        for setting, outcome in zip(settings, (2 * bits[:, ::2] + bits[:, 1::2]).T, strict=True):
            tally = np.bincount(outcome, counts, minlength=4).astype(int).tolist()
            own = setting | dict(zip(COUNTS, tally, strict=True))
            rows[setting["qubit_a"], setting["qubit_b"]].append(own)
    if not rows:
        raise _nothing(len(data))
    notes = _missing(arrived, len(data) - arrived.total(), metadata)
    return [
        QubitCounts(check_pair_table(pd.DataFrame(own)), np.empty(0), notes)
        for own in rows.values()
    ]


def _nothing(unlabelled: int) -> ValueError:
    cause = "their metadata is missing" if unlabelled else "no job returned any"
    return ValueError(f"There are no spin-locking counts to analyse: {cause}.")


def _missing(arrived: Counter[str], unlabelled: int, metadata: dict[str, Any]) -> list[str]:
    """Return notes on the circuits that a run lacks."""
    notes = [f"{unlabelled} results have no metadata, and are left out."] if unlabelled else []
    expected = Counter(metadata.get("settings", {}))
    if missing := expected - arrived:
        parts = [
            f"{label} ({count} of {expected[label]})" for label, count in missing.most_common(6)
        ]
        more = f", and parts of {len(missing) - 6} more curves" if len(missing) > 6 else ""
        notes.append(
            f"{missing.total()} of {expected.total()} circuits are missing: "
            f"{', '.join(parts)}{more}."
        )
    return notes


def _project(clouds: list[_Cloud]) -> list[dict[str, float]]:
    """Return each circuit's signal along the line that joins the two states, with its error."""
    if not clouds:
        return []
    axis = principal_axis(np.array([mean for mean, _ in clouds]))
    return [
        {"signal": float(mean @ axis)}
        | ({} if spread is None else {"error": float(np.sqrt(axis @ spread @ axis))})
        for mean, spread in clouds
    ]


def _of_qubit(pilot: pd.DataFrame, qubit: int | None) -> pd.DataFrame:
    return pilot[pilot["qubit"] == qubit] if "qubit" in pilot else pilot
