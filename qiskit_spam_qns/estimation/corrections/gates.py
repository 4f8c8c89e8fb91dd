"""Each gate of a train takes a share r of the signal, which adds r × gates a second to its rate.

r is measured by folding: one train runs plain, and again with added gates that undo each other.
Both lock the qubit at the same frequency, so the noise there cancels. What their windows pick up
elsewhere is taken from the measured spectra.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import GATES, SHOT_NOISE, Quantity
from qiskit_spam_qns.estimation.spectra.unfold import unexplained_rates
from qiskit_spam_qns.estimation.spectra.windows import window

_GATE_OF_TRAIN = {"sx": "sx", "rx": "rx", "pairs": "x"}
_RESULT_OF_GATE = {"sx": "gate_decay", "rx": "gate_decay", "x": "pair_gate_decay"}
_POWERS = (0, 2, 1)  # of the angle in r: as many of these as angles were measured


class GateDecay(NamedTuple):
    """What the gates add to each curve's rate, and by result name r at the largest angle."""

    rates: Quantity
    results: dict[str, Quantity]


def subtract_gates(decays: Decays) -> tuple[Decays, GateDecay | None]:
    """Return the decays without what their gates add, and that; None if it was not measured."""
    curves = decays.curves
    plain = {c[:5]: index for index, c in enumerate(curves) if c.kind == "fold" and not c.folds}
    pairs = [(i, plain[c[:5]]) for i, c in enumerate(curves) if c.folds and c[:5] in plain]
    if not pairs:
        return decays, None
    folded, reference = np.array(pairs).T
    measured = [curves[index] for index in folded]
    gates_per_second = np.array([_gates_by_angle(curve, measured) for curve in curves])
    rates = _booked_as_gates(decays.rates, decays.kinds == "fold")

    added = gates_per_second[folded] - gates_per_second[reference]
    gate_decay = np.linalg.pinv(added) @ (rates[folded] - rates[reference])

    first = replace(decays, rates=rates - gates_per_second @ gate_decay.unflagged())
    ratios = [_carrier(curves[one]) / _carrier(curves[other]) for one, other in pairs]
    contrast = np.hstack([np.eye(len(pairs)), -np.diag(ratios)])
    left, slopes = unexplained_rates(first, np.concatenate([folded, reference]))
    step = np.linalg.pinv(contrast @ slopes @ gates_per_second) @ contrast
    gate_decay = gate_decay + step @ left.unflagged()

    gate_rates = gates_per_second @ gate_decay
    largest = sorted(range(len(pairs)), key=lambda index: measured[index].fold_angle)
    results = {_RESULT_OF_GATE[measured[index].calibrates]: gate_decay[index] for index in largest}
    return replace(decays, rates=rates - gate_rates), GateDecay(gate_rates, results)


def _gates_by_angle(curve: Curve, measured: list[Curve]) -> np.ndarray:
    """Return a curve's gates a second, as weights on the gates that were measured."""
    gate = curve.calibrates if curve.kind == "fold" else _GATE_OF_TRAIN.get(curve.train)
    own = np.array([other.calibrates == gate for other in measured])
    weights = np.zeros(len(measured))
    if own.any() and curve.period:
        angles = np.array([other.fold_angle for other in measured])[own]
        turn = 2 * np.pi * abs(curve.frequency) * curve.period
        angle = curve.fold_angle if curve.folds else min(turn, angles.max())
        powers = np.array(_POWERS[: len(angles)])
        law = np.linalg.pinv(angles[:, None] ** powers)
        # The gates that lock a calibration are as its reference's, whatever is folded into it.
        locking = curve._replace(folds=0).gates_per_second
        weights[own] = locking * min(turn, angles.max()) ** powers @ law
        weights[own] += (curve.gates_per_second - locking) * angle**powers @ law
    return weights


def _carrier(curve: Curve) -> float:
    """Return the weight with which a calibration samples the frequency that it locks at."""
    comb = window(curve)["dephasing" if curve.axis == "x" else "transverse"]
    tooth = -curve.frequency if curve.axis == "x" else curve.frequency
    return float(comb.rate[np.isclose(comb.frequencies, tooth)].sum())


def _booked_as_gates(rates: Quantity, calibrations: np.ndarray) -> Quantity:
    """Give the calibrations' shot noise a source of its own, for the error budget."""
    noise = rates.loadings[SHOT_NOISE]
    columns = noise[calibrations].any(axis=0)
    loadings = {**rates.loadings, SHOT_NOISE: noise * ~columns, GATES: noise[:, columns]}
    return replace(rates, loadings=loadings)
