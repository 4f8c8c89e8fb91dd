"""From frequencies and times to the plans of a sweep's circuits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.providers import BackendV2, Options

from qiskit_spam_qns.drives.circuits import CircuitPlan, Lane
from qiskit_spam_qns.drives.device import (
    BARRIER,
    Device,
    Operation,
    Play,
    listed,
    listed_anharmonicity,
)
from qiskit_spam_qns.drives.selection import Drive, select_drive
from qiskit_spam_qns.drives.trains import PairTrain, VirtualTrain
from qiskit_spam_qns.estimation.curves import round_frequency

_QUARTER = math.pi / 2
PREPARE = {
    "z+": (),
    "z-": (("x",),),
    "x+": (("sx",), ("rz", _QUARTER)),
    "x-": (("sx",), ("rz", -_QUARTER)),
}
ROTATE: dict[str, tuple[Operation, ...]] = {
    "z": (),
    "x": (("rz", _QUARTER), ("sx",)),
    "y": (("sx",),),
    "-z": (("x",),),
    "-x": (("rz", -_QUARTER), ("sx",)),
    "-y": (("rz", math.pi), ("sx",)),
}
_SETTINGS = {
    "x": (("x+", "x"), ("x-", "x")),
    "z": (("z+", "z"), ("z-", "z")),
    "aligned": (("x+", "x"), ("x-", "x"), ("x+", "y"), ("x-", "y")),
    "echo": (("x+", "x"), ("x-", "x")),
    "tilt": (("z+", "x"), ("z-", "x")),
}
TRAIN_GATES = {"rx": "rx", "sx": "sx", "pairs": "x"}


class Series(NamedTuple):
    """A curve as it is asked for, with the drive that plays it on each qubit."""

    kind: str
    frequency: float
    drives: Sequence[Drive]
    calibrates: str = ""
    preps: str = ""  # the one preparation that is played, if not both are
    repeats: int = 1
    round: int = 0
    reach: float = 0.0

    def settings(self) -> tuple[tuple[str, str], ...]:
        """Return the preparation and the basis of each circuit at one time."""
        return tuple(own for own in _SETTINGS[self.kind] if self.preps in ("", own[0]))


class Timed(NamedTuple):
    """A curve with its times."""

    series: Series
    times: Sequence[float] | np.ndarray


class Labels(NamedTuple):
    """What a backend lists of a qubit, for its rows of the counts table."""

    gate_errors: dict[str, float]
    anharmonicity: float = 0.0

    @classmethod
    def of(cls, backend: BackendV2 | None, qubit: int, *, third_level: bool = False) -> Labels:
        errors = {gate: listed(backend, gate, qubit, "error") for gate in TRAIN_GATES.values()}
        return cls(errors, listed_anharmonicity(backend, qubit) if third_level else 0.0)


def list_series(
    devices: Sequence[Device], options: Options, *, multi_axis: bool, x_route: str | None = None
) -> list[Series]:
    """Return the curves of a protocol, each once."""
    frequencies = sorted({round_frequency(f) for f in options.frequencies})
    x_drives = [select_drive("x", device, options, x_route) for device in devices]
    series = [Series("x", f, x_drives) for f in frequencies]
    if not multi_axis:
        return series
    z_drives = [select_drive("z", device, options) for device in devices]
    if len({type(drive) for drive in z_drives}) > 1:
        raise ValueError("z_drive='auto' differs between these qubits; name one that all can play.")
    offsets = sorted({sign * f for f in frequencies for sign in (1, -1)})
    aligned = offsets[-1]
    if isinstance(z_drives[0], VirtualTrain):  # it measures offset 0, whatever its frequency
        offsets = [aligned]
    elif isinstance(z_drives[0], PairTrain):  # its π pulses would echo S₀₀(0) away, so idle
        offsets, aligned = [*offsets, 0.0], 0.0
    return [
        *series,
        *(Series("z", f, z_drives) for f in offsets),
        Series("aligned", aligned, z_drives),
    ]


def plan_sweep(curves: Sequence[Timed], labels: Sequence[Labels]) -> list[CircuitPlan]:
    """Return the paper's plain circuits: one for each distinct setting, interleaved against drift.

    The sweep runs in rounds. Each takes one time of every curve, and both are shuffled, so that
    slow drift lines up with neither frequency nor time. Opposite preparations stay side by side.
    """
    rng = np.random.default_rng(0)  # fixed, so that a config always gives the same circuits
    groups = []
    for curve, plays in zip(curves, distinct_plays(curves), strict=True):
        slots = (rng.permutation(len(plays)) + rng.random(len(plays))) / max(len(plays), 1)
        groups += [(slot, curve.series, p) for slot, p in zip(slots, plays, strict=True)]
    return [
        plan_setting(series, group, prep, basis, labels)
        for _, series, group in sorted(groups, key=lambda entry: entry[0])
        for prep, basis in series.settings()
    ]


def distinct_plays(curves: Sequence[Timed]) -> list[list[tuple[Play, ...]]]:
    """Return what each curve plays on the qubits at each time. The grid can make two times one."""
    seen: set[tuple[object, ...]] = set()
    found = []
    for series, times in curves:
        kind, frequency, drives = series[:3]
        name = kind, series.calibrates, series.preps
        plays = [tuple(_play(drive, kind, frequency, float(t)) for drive in drives) for t in times]
        found.append([p for p in dict.fromkeys(plays) if (*name, p) not in seen])
        seen.update((*name, p) for p in plays)
    return found


def plan_setting(
    series: Series, plays: Sequence[Play], prep: str, basis: str, labels: Sequence[Labels]
) -> CircuitPlan:
    """Return the circuit that plays one setting on each qubit."""
    rows = [table_row(series, p, prep, basis, own) for p, own in zip(plays, labels, strict=True)]
    lanes = [_lane(series.kind, play, prep, basis) for play in plays]
    return CircuitPlan(lanes, rows[0] if len(rows) == 1 else {"qubits": rows})


@lru_cache(maxsize=2048)
def _play(drive: Drive, kind: str, frequency: float, time: float) -> Play:
    if kind == "aligned" and abs(frequency) * time >= 5:
        time = round(abs(frequency) * time) / abs(frequency)
    return drive.play(frequency, time)


@lru_cache(maxsize=64)
def _lane(kind: str, play: Play, prep: str, basis: str) -> Lane:
    # The grid, the ramps or a short time leave the frames a little apart; a virtual rz joins them.
    left = math.remainder(play.turns, 1) if kind == "aligned" else 0.0
    align = (("rz", 2 * math.pi * left),) if abs(left) > 1e-9 else ()
    before, after = (*PREPARE[prep], BARRIER), (BARRIER, *align, *ROTATE[basis])
    return ((before, 1), *play.blocks, (after, 1), ((("measure",),), 1))


def table_row(series: Series, play: Play, prep: str, basis: str, labels: Labels) -> dict[str, Any]:
    """Return a circuit's row of the counts table, without its counts."""
    row = {
        "drive": "x" if series.kind in ("x", "tilt") else "z",
        "frequency": round_frequency(play.frequency),
        "time": float(f"{play.time:.12g}"),
        "prep": prep,
        "basis": basis,
    }
    if play.train:
        gate = series.calibrates if series.calibrates in labels.gate_errors else None
        row |= {"train": play.train, "period": play.period, "gate_time": play.gate_time}
        row["gate_error"] = labels.gate_errors.get(gate or TRAIN_GATES.get(play.train, ""), 0.0)
    further = {
        "calibrates": series.calibrates,
        "folds": play.folds,
        "fold_angle": play.fold_angle,
        "echo": play.echo,
        "round": series.round,
        "reach": series.reach,
        "anharmonicity": labels.anharmonicity * (row["drive"] == "x" and not play.train),
    }
    return row | {name: value for name, value in further.items() if value}
