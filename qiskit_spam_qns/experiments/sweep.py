"""From frequencies and times to the plans of a sweep's circuits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.providers import BackendV2, Options

from qiskit_spam_qns.drives.circuits import CircuitPlan, Lane
from qiskit_spam_qns.drives.device import BARRIER, Device, Play, listed
from qiskit_spam_qns.drives.selection import Drive, select_drive
from qiskit_spam_qns.drives.trains import PairTrain, VirtualTrain
from qiskit_spam_qns.estimation.curves import round_frequency

_QUARTER = math.pi / 2
_PREPARE = {
    "z+": (),
    "z-": (("x",),),
    "x+": (("sx",), ("rz", _QUARTER)),
    "x-": (("sx",), ("rz", -_QUARTER)),
}
_ROTATE = {"z": (), "x": (("rz", _QUARTER), ("sx",)), "y": (("sx",),)}
_SETTINGS = {
    "x": (("x+", "x"), ("x-", "x")),
    "z": (("z+", "z"), ("z-", "z")),
    "aligned": (("x+", "x"), ("x-", "x"), ("x+", "y"), ("x-", "y")),
}
TRAIN_GATES = {"rx": "rx", "sx": "sx", "pairs": "x"}


class Series(NamedTuple):
    """A curve as it is asked for, with the drive that plays it on each qubit."""

    kind: str
    frequency: float
    drives: Sequence[Drive]


def list_series(devices: Sequence[Device], options: Options, *, multi_axis: bool) -> list[Series]:
    """Return the curves of a protocol, each once."""
    frequencies = sorted({round_frequency(f) for f in options.frequencies})
    x_drives = [select_drive("x", device, options) for device in devices]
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


def plan_sweep(
    series: Sequence[Series],
    times_of: Callable[[Series], Sequence[float]],
    backend: BackendV2 | None,
    qubits: Sequence[int],
) -> list[CircuitPlan]:
    """Return one plan for each distinct setting, interleaved against drift.

    The sweep runs in rounds. Each takes one time of every curve, and both are shuffled, so that
    slow drift lines up with neither frequency nor time. Opposite preparations stay side by side.
    """
    errors = [
        {train: listed(backend, gate, qubit, "error") for train, gate in TRAIN_GATES.items()}
        for qubit in qubits
    ]
    rng = np.random.default_rng(0)  # fixed, so that a config always gives the same circuits
    seen: set[tuple[str, tuple[Play, ...]]] = set()
    groups = []
    for curve in series:
        plays = [
            tuple(_play(d, curve.kind, curve.frequency, t) for d in curve.drives)
            for t in times_of(curve)
        ]
        # Rounding to the grid can make two settings one.
        fresh = [p for p in dict.fromkeys(plays) if (curve.kind, p) not in seen]
        seen.update((curve.kind, p) for p in fresh)
        slots = (rng.permutation(len(fresh)) + rng.random(len(fresh))) / max(len(fresh), 1)
        groups += [(slot, curve.kind, p) for slot, p in zip(slots, fresh, strict=True)]

    plans = []
    for _, kind, group in sorted(groups, key=lambda entry: entry[0]):
        for prep, basis in _SETTINGS[kind]:
            rows = [_row(kind, p, prep, basis, e) for p, e in zip(group, errors, strict=True)]
            lanes = [_lane(kind, play, prep, basis) for play in group]
            plans.append(CircuitPlan(lanes, rows[0] if len(rows) == 1 else {"qubits": rows}))
    return plans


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
    before, after = (*_PREPARE[prep], BARRIER), (BARRIER, *align, *_ROTATE[basis])
    return ((before, 1), *play.blocks, (after, 1), ((("measure",),), 1))


def _row(
    kind: str, play: Play, prep: str, basis: str, errors: dict[str, float]
) -> dict[str, str | float]:
    row: dict[str, str | float] = {
        "drive": "x" if kind == "x" else "z",
        "frequency": round_frequency(play.frequency),
        "time": float(f"{play.time:.12g}"),
        "prep": prep,
        "basis": basis,
    }
    if play.train:
        row |= {"train": play.train, "period": play.period, "gate_time": play.gate_time}
        row["gate_error"] = errors.get(play.train, 0.0)
    return row
