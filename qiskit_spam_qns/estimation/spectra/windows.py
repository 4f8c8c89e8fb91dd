"""The window of a drive: with what weights it samples each spectrum, at which frequencies.

Let U(t) be the drive, |±⟩ the states on its axis, and L = Z or σ⁺ the operator that noise couples
to. In a train of period τ, ⟨∓|U† L U|±⟩ is a comb of frequencies spaced by 1/τ. Each tooth drives
transitions at its squared amplitude times the spectrum there. So R sums classical spectra only,
and D quantum ones. This holds inside the pulses too, where dephasing and relaxation mix.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.curves import Curve

_X, _Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
_Z, _RAISE = np.diag([1, -1]), np.array([[0, 0], [1, 0]])
_MAX_ORDER = 400  # higher teeth hold under 0.1 % of the weight


class Comb(NamedTuple):
    """R gains Σ rate · classical(frequencies), and D gains Σ drift · quantum(frequencies)."""

    frequencies: np.ndarray
    rate: np.ndarray
    drift: np.ndarray
    carrier: np.ndarray  # the teeth that a continuous drive has too


@lru_cache(maxsize=4096)
def window(curve: Curve) -> dict[str, Comb]:
    """Return a curve's combs over the ``"dephasing"`` and the ``"transverse"`` spectra."""
    f = curve.frequency
    teeth: dict[str, list[tuple[float, float, float]]]
    if curve.train in ("sx", "pairs"):
        return _train_window(curve)
    if curve.kind == "x":
        teeth = {"dephasing": [(f, 1, 1)], "transverse": [(f, 0.5, 0.5), (-f, 0.5, -0.5)]}
    else:
        teeth = {"transverse": [(f, 2, -2) if curve.axis == "z" else (f, 1, 0)]}
    combs = {}
    for name, rows in teeth.items():
        frequencies, rate, drift = np.array(rows, dtype=float).T
        combs[name] = Comb(frequencies, rate, drift, np.full(len(rows), True))
    return combs


def _train_window(curve: Curve) -> dict[str, Comb]:
    period, gate = curve.period, curve.gate_time
    if curve.train == "sx":
        pulses = [(np.sign(curve.frequency) * _X, np.pi / 2)]
        plus, minus = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        gap = -curve.frequency  # the energy that the step from + to − takes
    else:
        half_turn = np.pi * curve.frequency * period
        pulses = [(_X, np.pi), (np.cos(half_turn) * _X - np.sin(half_turn) * _Y, np.pi)]
        plus, minus = np.eye(2)
        gap = curve.frequency
    pulses = [(_X, sign * curve.fold_angle) for sign in (1, -1)] * curve.folds + pulses
    highest = int(min(_MAX_ORDER, 8 * period / gate))
    orders = np.arange(-highest, highest + 1)

    def power(
        operator: np.ndarray, end: np.ndarray, start: np.ndarray, f: np.ndarray
    ) -> np.ndarray:
        def integral(turn: float, begin: float, length: float) -> np.ndarray:
            cycles = turn / (2 * np.pi) - f * length
            return length * np.sinc(cycles) * np.exp(1j * np.pi * (cycles - 2 * f * begin))

        total = np.zeros(len(f), dtype=complex)
        for index, (axis, angle) in enumerate(pulses):
            halves = {sign: (np.eye(2) + sign * axis) / 2 for sign in (1, -1)}
            for left, outer in halves.items():
                for right, inner in halves.items():
                    element = end.conj() @ outer @ operator @ inner @ start
                    total += element * integral(angle * (left - right) / 2, index * gate, gate)
            unitary = sum(np.exp(-0.5j * sign * angle) * half for sign, half in halves.items())
            end, start = unitary @ end, unitary @ start
        busy = len(pulses) * gate
        total += end.conj() @ operator @ start * integral(0.0, busy, period - busy)
        return np.abs(total / period) ** 2

    down, up = gap + orders / period, -gap + orders / period
    flips = power(_Z, minus, plus, down)
    leaving, entering = 2 * power(_RAISE, minus, plus, down), 2 * power(_RAISE, plus, minus, up)
    # A calibration is no node, so none of its teeth may lean on a bad one.
    main = (orders == 0) & (curve.kind != "fold")
    on_x = main & (curve.train == "sx")
    return {
        "dephasing": Comb(down, flips, -flips, on_x),
        "transverse": Comb(
            np.concatenate([down, up]),
            np.concatenate([leaving, entering]),
            np.concatenate([-leaving, entering]),
            np.concatenate([main, on_x]),
        ),
    }


def gate_error_rate(train: str, period: float, error: float) -> float:
    """Return the rate that a depolarising ``error`` in each gate adds to a train's decay."""
    return 2 * error * (2 if train == "pairs" else 1) / period if period else 0.0
