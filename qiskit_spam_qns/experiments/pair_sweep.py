"""From frequencies and times to the plans of circuits that lock qubits in pairs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.drives.circuits import CircuitPlan, Lane
from qiskit_spam_qns.drives.device import BARRIER, Device, Operation, Play, wait
from qiskit_spam_qns.experiments.sweep import (
    PREPARE,
    ROTATE,
    Labels,
    Series,
    Timed,
    distinct_plays,
    table_row,
)

_Two = tuple[str, str]
# Each pool reads one correlator. Its members' mean holds nothing that turns with the drive.
_ALONG = (("x", "x"), ("-x", "-x"))
_IN_PHASE = (("z", "z"), ("y", "y"), ("-z", "-z"), ("-y", "-y"))
_QUADRATURE = (("z", "y"), ("y", "-z"), ("-z", "-y"), ("-y", "z"))
_POOLS = [
    *product(product(("x+", "x-"), repeat=2), (_ALONG, _IN_PHASE, _QUADRATURE)),
    *product([("z+", "z+")], (_IN_PHASE, _QUADRATURE)),
]
CIRCUITS_A_TIME = sum(len(bases) for _, bases in _POOLS)
_SHARED = ("frequency", "time", "train", "period", "gate_time", "calibrates", "folds", "fold_angle")


class _Setting(NamedTuple):
    """One circuit. ``driven`` names the one qubit of each pair that a calibration drives."""

    series: Series
    plays: Sequence[Play]
    preps: _Two
    bases: _Two
    driven: str = ""


def plan_pairs(
    curves: Sequence[Timed],
    qubits: Sequence[int],
    devices: Sequence[Device],
    labels: Sequence[Labels],
) -> list[CircuitPlan]:
    """Return the circuits, shuffled against drift. Those that are pooled stay side by side."""
    rng = np.random.default_rng(0)  # fixed, so that a config always gives the same circuits
    groups = [
        group
        for curve, own in zip(curves, distinct_plays(curves), strict=True)
        for plays in own
        for group in _groups(curve.series, plays)
    ]
    return [
        _plan(groups[place][member], qubits, devices, labels)
        for place in rng.permutation(len(groups))
        for member in rng.permutation(len(groups[place]))
    ]


def in_step(a: Play, b: Play) -> bool:
    """Whether two qubits' drives have the same length, and their gates the same period."""
    return math.isclose(a.time, b.time, abs_tol=1e-13) and math.isclose(a.period, b.period)


def _groups(series: Series, plays: Sequence[Play]) -> Iterator[list[_Setting]]:
    if not series.calibrates:
        for preps, pool in _POOLS:
            yield [_Setting(series, plays, (preps[0], preps[1]), bases) for bases in pool]
        return
    axis = series.kind
    own = list(product((f"{axis}+", f"{axis}-"), (axis, f"-{axis}")))
    if axis == "z":
        yield [_Setting(series, plays, (prep, prep), (basis, basis)) for prep, basis in own]
        return
    # Locked together, the two would exchange quanta, which a calibration must not.
    yield [_Setting(series, plays, (prep, "z+"), (basis, "z"), "a") for prep, basis in own]
    yield [_Setting(series, plays, ("z+", prep), ("z", basis), "b") for prep, basis in own]


def _plan(
    setting: _Setting, qubits: Sequence[int], devices: Sequence[Device], labels: Sequence[Labels]
) -> CircuitPlan:
    lanes: list[Lane] = []
    rows = []
    leader = int(setting.driven == "b")
    for first in range(0, len(qubits), 2):
        pair = slice(first, first + 2)
        plays = list(setting.plays[pair])
        if setting.driven:
            time = plays[leader].time
            plays[1 - leader] = Play(0.0, time, ((wait(time), 1),))
        before = _equally_long([PREPARE[prep] for prep in setting.preps], devices[pair], -1)
        after = _equally_long([ROTATE[basis] for basis in setting.bases], devices[pair], 1)
        lanes += [
            (((*start, BARRIER), 1), *play.blocks, ((BARRIER, *end), 1), ((("measure",),), 1))
            for start, play, end in zip(before, plays, after, strict=True)
        ]
        own = [table_row(setting.series, plays[leader], "", "", q) for q in labels[pair]]
        row: dict[str, object] = {"qubit_a": qubits[first], "qubit_b": qubits[first + 1]}
        row |= {name: own[0][name] for name in _SHARED if name in own[0]}
        row |= dict(zip(("prep_a", "prep_b"), setting.preps, strict=True))
        row |= dict(zip(("basis_a", "basis_b"), setting.bases, strict=True))
        if "train" in row:
            errors = [each["gate_error"] for each in own]
            row["gate_error"] = errors[leader] if setting.driven else sum(errors) / 2
        rows.append(row | ({"driven": setting.driven} if setting.driven else {}))
    return CircuitPlan(lanes, rows[0] if len(rows) == 1 else {"pairs": rows})


def _equally_long(
    gates: Sequence[tuple[Operation, ...]], devices: Sequence[Device], side: int
) -> list[tuple[Operation, ...]]:
    """Pad two qubits' gates on the side away from the drives, which so stay simultaneous."""
    lengths = [device.length(((own, 1),)) for own, device in zip(gates, devices, strict=True)]
    longest = max(lengths)
    if 1e-13 < longest - min(lengths) < devices[0].shortest - 1e-13:
        longest += devices[0].shortest
    pads = [wait(longest - length) if longest - length > 1e-13 else () for length in lengths]
    return [
        (*own, *pad) if side > 0 else (*pad, *own) for own, pad in zip(gates, pads, strict=True)
    ]
