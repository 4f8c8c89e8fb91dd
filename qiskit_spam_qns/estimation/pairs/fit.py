"""All curves of a pair, in time linear in their number.

Each frequency is fitted alone, with a readout of its own. Those that fit and agree then share one:
given the readout they are independent, so it is found by Fisher scoring on its profile likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, chdtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.pairs import model, screening, start
from qiskit_spam_qns.estimation.pairs.likelihood import CurveFit, inverse_root
from qiskit_spam_qns.estimation.pairs.model import OWN, PREPARATION, READOUT
from qiskit_spam_qns.estimation.pairs.points import PairPoints
from qiskit_spam_qns.estimation.pairs.table import SIDES

_ALL = np.concatenate([OWN, READOUT])
_POOR = 0.05  # the chance of a χ² below which every start is tried
_DECISIVE = 12.0  # the difference in deviance that rules out a rival maximum
_UNLIKELY = 25.0  # what a turn faster than the times resolve must gain, to be believed


@dataclass(frozen=True)
class Fitted:
    """A curve's fit, with its variances widened by up to ``excess``; ``chisq`` is before that."""

    fit: CurveFit
    flag: Flag | None
    chisq: float
    freedom: float
    excess: float

    @property
    def shares_readout(self) -> bool:
        return len(self.fit.free) < len(_ALL)


@dataclass(frozen=True)
class PairFit:
    """The curves, and the readout that they share with the root of its covariance."""

    locked: list[Fitted]
    calibrations: list[Fitted]
    parameters: np.ndarray
    readout_root: np.ndarray
    readout_response: np.ndarray  # to the two α_SP


def fit_pair(curves: Sequence[PairPoints], alpha_sp: np.ndarray) -> PairFit:
    """Fit every curve. The calibrations take the readout from the others."""
    locked = [_fit_alone(p, alpha_sp, len(curves)) for p in curves if not p.curve.calibrates]
    members = _agreeing(locked)
    fits = _share([replace(locked[index].fit, free=OWN) for index in members])
    for index, fit in zip(members, fits, strict=True):
        locked[index] = replace(locked[index], fit=fit)

    both = np.concatenate([READOUT, PREPARATION])
    information = np.sum([fit.evidence(both)[1] for fit in fits], axis=0)[: len(READOUT)]
    root = inverse_root(information[:, : len(READOUT)])
    response = -root @ root.T @ information[:, len(READOUT) :]
    shared = fits[0].parameters.copy()
    shared[OWN] = 0
    calibrations = [_calibrate(p, shared, root, len(curves)) for p in curves if p.curve.calibrates]
    return PairFit(locked, calibrations, shared, root, response)


def _fit_alone(points: PairPoints, alpha_sp: np.ndarray, curves: int) -> Fitted:
    found: list[CurveFit] = []
    for parameters, close in start.starts(points, alpha_sp):
        if close or all(chdtrc(fit.freedom, fit.squares.sum()) < _POOR for fit in found):
            found.append(CurveFit(points, parameters, _ALL).solved())
    scatter = max(1.0, min(fit.squares.sum() / fit.freedom for fit in found))

    def cost(fit: CurveFit) -> float:
        turn = fit.parameters[[model.PLACE["mismatch"], model.PLACE["exchange_real"]]] * [1, 2]
        fast = np.linalg.norm(turn) > start.resolved_speed(points)
        return fit.deviance / scatter + _UNLIKELY * bool(fast)

    best, *others = sorted(found, key=cost)
    steps = [
        fit.parameters - best.parameters for fit in others if cost(fit) < cost(best) + _DECISIVE
    ]
    aliased = any(step @ best.information @ step > 4 * _DECISIVE * scatter for step in steps)
    flag = screening.out_of_regime(best) or screening.misfit(best, curves)
    return _widened(best, flag or (flags.ALIASED if aliased else None))


def _widened(fit: CurveFit, flag: Flag | None) -> Fitted:
    excess = screening.excess_scatter(fit)
    wider = replace(fit, points=fit.points.widened(excess)).solved() if excess.max() > 1 else fit
    named = flag and flag.on(fit.points.curve)
    return Fitted(wider, named, float(fit.squares.sum()), fit.freedom, float(excess.max()))


def _agreeing(locked: Sequence[Fitted]) -> list[int]:
    """Return the sound curves that have one readout; if none is sound, the one that fits best."""
    members = [index for index, own in enumerate(locked) if not own.flag]
    if not members:
        return [int(np.argmin([own.chisq / own.freedom for own in locked]))]
    values = np.array([own.fit.parameters[READOUT] for own in locked])
    weights = np.array([replace(own.fit, free=OWN).evidence(READOUT)[1] for own in locked])
    limit = chdtri(len(READOUT), flags.FALSE_ALARM / len(members))
    while len(members) > 1:
        total = weights[members].sum(axis=0)
        pulled = np.einsum("cij,cj->ci", weights[members], values[members])
        others = np.linalg.pinv(total - weights[members], hermitian=True)
        steps = values[members] - np.einsum("cij,cj->ci", others, pulled.sum(axis=0) - pulled)
        precision = np.linalg.pinv(others + np.linalg.pinv(weights[members], hermitian=True))
        chisq = np.einsum("ci,cij,cj->c", steps, precision, steps)
        if chisq.max() < limit:
            break
        members.pop(int(chisq.argmax()))
    return members


def _share(fits: list[CurveFit]) -> list[CurveFit]:
    """Return the curves at the readout that suits them all best."""
    for _ in range(8 if len(fits) > 1 else 0):
        scores, weights = map(np.array, zip(*(fit.evidence(READOUT) for fit in fits), strict=True))
        values = np.array([fit.parameters[READOUT] for fit in fits])
        root = inverse_root(weights.sum(axis=0))
        shared = root @ root.T @ (np.einsum("cij,cj->i", weights, values) + scores.sum(axis=0))
        steps = shared - values
        if not np.ptp(values, axis=0).any() and steps[0] @ weights.sum(axis=0) @ steps[0] < 1e-3:
            break
        fits = [
            fit.at(OWN, fit.parameters[OWN] + fit.response(READOUT) @ step).at(READOUT, shared)
            for fit, step in zip(fits, steps, strict=True)
        ]
        fits = [fit.solved() for fit in fits]
    return fits


def _calibrate(points: PairPoints, shared: np.ndarray, root: np.ndarray, curves: int) -> Fitted:
    """Fit independent decays. A qubit that rests in z+ has a drift, but no rate to be seen."""
    rates = [model.PLACE[f"rate_{side}"] for side in points.driven or SIDES]
    guesses = [
        start.decay(points, SIDES.index(s), points.time >= 0)[0] for s in points.driven or SIDES
    ]
    free = np.array([*rates, model.PLACE["drift_a"], model.PLACE["drift_b"]])
    fit = CurveFit(points, shared, free).at(np.array(rates), np.minimum(guesses, 3)).solved()
    # The readout's own error is no misfit, so the judge may move it within that.
    score, information = fit.evidence(READOUT)
    step = root @ np.linalg.solve(root.T @ information @ root + np.eye(len(root)), root.T @ score)
    judged = fit.at(READOUT, shared[READOUT] + step).solved()
    gone = fit.parameters[rates].max() * points.time[points.time > 0].min() / points.span > 4
    found = _widened(judged, flags.DECAYED if gone else screening.misfit(judged, curves))
    return replace(found, fit=replace(fit, points=found.fit.points))
