"""The curves with which a sweep measures its own drives, and how much time they may take."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.providers import BackendV2

from qiskit_spam_qns.drives.calibrations import FOLDS, Echo, FoldedTrain, HalfTurns, Idle
from qiskit_spam_qns.drives.device import Device, listed
from qiskit_spam_qns.drives.pulses import PulseDrive
from qiskit_spam_qns.experiments.sweep import TRAIN_GATES, Series, Timed
from qiskit_spam_qns.experiments.times import listed_rate

# What they may add to the plain circuits' number and length, at so many frequencies
_ALLOWANCE = ((5, 14), (0.45, 0.22))
_MOST_TIMES = 10
_SPREADS = {1: [0.8], 2: [0.4, 1.1]}  # in lifetimes; the early time is for a stale listed error


class Calibrations(NamedTuple):
    """Some curves, and whether those that calibrate take half the shots, to keep the allowance."""

    curves: list[Timed]
    halved: bool


def with_echo(series: Series, devices: Sequence[Device]) -> Series:
    """Return the frame-aligned series with an echo, and any other as it is."""
    if series.kind != "aligned":
        return series
    drives = [Echo(*own) for own in zip(devices, series.drives, strict=True)]
    return series._replace(kind="echo", drives=drives)


def calibrate(
    sweep: Sequence[Timed],
    plain: Sequence[Timed],
    devices: Sequence[Device],
    backend: BackendV2 | None,
    qubits: Sequence[int],
) -> Calibrations:
    """Return as many calibrations as keep a sweep within its allowance over the ``plain`` one."""
    frequencies = sum(curve.series.kind == "x" for curve in sweep)
    allowed = (1 + np.interp(frequencies, *_ALLOWANCE)) * _cost(plain) - _cost(sweep)
    for size in range(_MOST_TIMES, 0, -1):
        curves = list(calibration_curves(sweep, size, devices, backend, qubits))
        if np.all(_cost(curves) <= allowed):
            return Calibrations(curves, halved=False)
    return Calibrations(curves, halved=True)


def all_calibrations(
    sweep: Sequence[Timed],
    devices: Sequence[Device],
    backend: BackendV2 | None,
    qubits: Sequence[int],
) -> list[Timed]:
    """Return every calibration that a sweep can use, for a plan to share its time between."""
    return list(calibration_curves(sweep, _MOST_TIMES, devices, backend, qubits))


def _cost(curves: Sequence[Timed]) -> np.ndarray:
    """Return the settings and their total length. Any wait between shots weighs the two."""
    each = [curve.series.settings() for curve in curves]
    sizes = [(len(curve.times), sum(curve.times)) for curve in curves]
    return np.array([len(own) for own in each]) @ np.array(sizes)


def calibration_curves(
    sweep: Sequence[Timed],
    size: int,
    devices: Sequence[Device],
    backend: BackendV2 | None,
    qubits: Sequence[int],
) -> Iterator[Timed]:
    """Yield the calibrations, with ``size`` times for each that is a decay."""
    on_x = sorted((c for c in sweep if c.series.kind == "x"), key=lambda c: abs(c.series.frequency))
    on_z = [curve for curve in sweep if curve.series.kind == "z"]
    spread = np.array(_SPREADS.get(size, np.geomspace(0.3, 1.3, size)))

    def lifetime(kind: str, curves: Sequence[Timed]) -> float:
        longest = np.median([max(curve.times) for curve in curves])
        rate = listed_rate(kind, backend, qubits)
        return float(min(1 / rate, longest / 1.3) if rate else longest / 2)

    yield from _tilts(on_x, size)
    if not on_z and all("delay" in device.instructions for device in devices):
        idle = Series("z", 0.0, [Idle(device) for device in devices], "tilt")
        yield Timed(idle, lifetime("z", on_x) * np.array(_SPREADS[min(size, 2)]))
    for kind, curves in (("x", on_x), ("z", on_z)):
        for series in _folds(kind, curves, size, devices):
            play = series.drives[0].play(series.frequency, 0.0)
            error = np.median([listed(backend, series.calibrates, q, "error") for q in qubits])
            rate = 1 / lifetime(kind, curves) + 4 * error * play.folds / play.period
            yield Timed(series, spread / rate)


def _tilts(on_x: Sequence[Timed], size: int) -> Iterator[Timed]:
    """A detuning shows most at the lowest frequency; the gates' phase errors, at any."""
    lowest, highest = on_x[0].series, on_x[-1].series
    pulsed = isinstance(lowest.drives[0], PulseDrive)
    repeats = [(lowest, 4 if size > 3 else min(size, 2))]
    if size > 3 and not pulsed and abs(highest.frequency) > 2 * abs(lowest.frequency):
        repeats.append((highest, 2))
    for series, count in repeats:
        drives = [HalfTurns(drive, getattr(drive, "ramp", 0.0)) for drive in series.drives]
        times = np.arange(count) / abs(series.frequency)
        yield Timed(Series("tilt", series.frequency, drives, "tilt"), times)


def _folds(
    kind: str, curves: Sequence[Timed], size: int, devices: Sequence[Device]
) -> Iterator[Series]:
    """Yield a plain train of the gate that some curves are made of, then its folded ones."""
    plays = [curve.series.drives[0].play(curve.series.frequency, 0.0) for curve in curves]
    if not (plays := [play for play in plays if play.train in TRAIN_GATES]):
        return
    gate = TRAIN_GATES[plays[0].train]
    angles = [{"sx": math.pi / 2, "x": math.pi}.get(gate, 0.0)]
    if gate == "rx":  # its error may depend on its angle
        played = sorted({2 * math.pi * abs(play.frequency) * play.period for play in plays})
        angles = np.linspace(played[0], played[-1], min(len(played), 3, size + 1)).tolist()
    # A slow sweep has few gates, and is calibrated at its own pace.
    frequency = min(
        max(abs(play.frequency) for play in plays) if gate != "rx" else math.inf,
        *(FoldedTrain(device, gate).highest_frequency() for device in devices),
    )
    for folds, angle in [(0, 0.0), *((FOLDS, angle) for angle in angles)]:
        drives = [FoldedTrain(device, gate, folds, angle) for device in devices]
        yield Series(kind, frequency, drives, gate)
