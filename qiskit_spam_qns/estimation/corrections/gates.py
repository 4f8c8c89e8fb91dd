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


def subtract_gates(decays: Decays, *, book: bool = True) -> tuple[Decays, GateDecay | None]:
    """Return the decays without what their gates add, and that; None if it was not measured.

    ``book`` gives the calibrations' shot noise a source of its own, for the error budget.
    """
    curves = decays.curves
    plain = {_train(c): index for index, c in enumerate(curves) if c.kind == "fold" and not c.folds}
    pairs = [(i, plain[_train(c)]) for i, c in enumerate(curves) if c.folds and _train(c) in plain]
    if not pairs:
        return decays, None
    folded, reference = np.array(pairs).T
    measured = sorted({(curves[index].calibrates, curves[index].fold_angle) for index in folded})
    gates_per_second = np.array([_gates_by_angle(curve, measured) for curve in curves])
    rates = _booked_as_gates(decays.rates, decays.kinds == "fold") if book else decays.rates

    added = gates_per_second[folded] - gates_per_second[reference]
    steps = rates[folded] - rates[reference]
    # A survey may calibrate a gate in several rounds, and then not all need to have worked.
    repeated = np.abs(added).argmax(axis=1)
    spare = np.isin(repeated, repeated[steps.good]) & ~steps.good
    weights = np.diag(~spare / steps.errors)
    gate_decay = np.linalg.pinv(weights @ added) @ weights * ~spare @ steps

    first = replace(decays, rates=rates - gates_per_second @ gate_decay.unflagged())
    ratios = [_carrier(curves[one]) / _carrier(curves[other]) for one, other in pairs]
    contrast = np.hstack([np.eye(len(pairs)), -np.diag(ratios)])
    left, slopes = unexplained_rates(first, np.concatenate([folded, reference]))
    step = np.linalg.pinv(weights @ contrast @ slopes @ gates_per_second) @ weights @ contrast
    gate_decay = gate_decay + step @ left.unflagged()

    gate_rates = gates_per_second @ gate_decay
    results = {_RESULT_OF_GATE[gate]: gate_decay[place] for place, (gate, _) in enumerate(measured)}
    return replace(decays, rates=rates - gate_rates), GateDecay(gate_rates, results)


def _train(curve: Curve) -> Curve:
    return curve._replace(folds=0, fold_angle=0.0)


def _gates_by_angle(curve: Curve, measured: list[tuple[str, float]]) -> np.ndarray:
    """Return a curve's gates a second, as weights on the gates and angles that were measured."""
    gate = curve.calibrates if curve.kind == "fold" else _GATE_OF_TRAIN.get(curve.train)
    own = np.array([name == gate for name, _ in measured])
    weights = np.zeros(len(measured))
    if own.any() and curve.period:
        angles = np.array([angle for _, angle in measured])[own]
        powers = np.array(_POWERS[: len(angles)])
        law = np.linalg.pinv(angles[:, None] ** powers)
        # The gates that lock a calibration are as its reference's, whatever is folded into it.
        turn = min(2 * np.pi * abs(curve.frequency) * curve.period, angles.max())
        locking = curve._replace(folds=0).gates_per_second
        weights[own] = locking * turn**powers @ law
        weights[own] += (curve.gates_per_second - locking) * curve.fold_angle**powers @ law
    return weights


def _carrier(curve: Curve) -> float:
    """Return the weight with which a calibration samples the frequency that it locks at."""
    comb = window(curve)["dephasing" if curve.axis == "x" else "transverse"]
    tooth = -curve.frequency if curve.axis == "x" else curve.frequency
    return float(comb.rate[np.isclose(comb.frequencies, tooth)].sum())


def _booked_as_gates(rates: Quantity, calibrations: np.ndarray) -> Quantity:
    noise = rates.loadings[SHOT_NOISE]
    columns = noise[calibrations].any(axis=0)
    loadings = {**rates.loadings, SHOT_NOISE: noise * ~columns, GATES: noise[:, columns]}
    return replace(rates, loadings=loadings)
