"""A qubit that changes during its run.

Circuits that run one after another each meet the qubit as it then is, so their means scatter along
the model's slope by whatever changed. Circuits that share a job's shots meet its average, and a
mean of exponentials bends. Neither is a fault of a curve: the fit gives the mean over the run.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc, ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.blocks import Solution, refit, solve_curves
from qiskit_spam_qns.estimation.fitting.model import AMPLITUDE, BEND, DECAY, RATE
from qiskit_spam_qns.estimation.fitting.noise import small_sample
from qiskit_spam_qns.estimation.fitting.shape import leverage

_LEVEL = 0.01
_MAX_BEND = 0.2
# What can change, and the relative size above which its scatter is taken for a fault instead
_LIMITS = {"1/T1": 0.6, "the rates along x": 0.6, "the contrast": 0.1}


def allow_for_changes(free: Solution) -> tuple[Solution, list[str]]:
    """Refit curves that share nothing, with the scatter and the bend that changes have caused."""
    free = refit(free, replace(free.points, leak_return=_leak_return(free)))
    plain, sizes = free.points.excess, {}
    names = _significant(free)
    for _ in range(3 if names else 0):  # the weights move the fit, and the fit the weights
        shot_noise = plain / free.points.excess / free.weights
        slopes = {name: slope for name, slope in _slopes(free).items() if name in names}
        sizes = _sizes(free, shot_noise, slopes)
        added = sum((size * slopes[name]) ** 2 for name, size in sizes.items())
        free = refit(free, replace(free.points, excess=plain * (1 + added / shot_noise)))
    changed = " and ".join(f"{name} by {size:.0%}" for name, size in sizes.items() if size >= 0.005)
    note = (
        f"The qubit changed from circuit to circuit: {changed or 'by under 1%'}. The spectra are "
        "its mean over the run, and the errors are widened."
    )
    return _with_bend(free), [note] if sizes else []


def _rates(free: Solution) -> np.ndarray:
    return np.maximum(free.parameters[:, RATE] / free.points.span, 0.0)


def _leak_return(free: Solution) -> float:
    """Return 2/T1, at which a transmon's third level decays."""
    idle = np.array([c.axis == "z" and not c.gates_per_second for c in free.points.curves])
    return float(2 * np.median(_rates(free)[idle | ~idle.any()]))


def _slopes(free: Solution) -> dict[str, np.ndarray]:
    """Return how each point moves with a relative change of each thing that can change."""
    points = free.points
    moves = free.jacobian * free.parameters[points.curve]
    along_z = points.along_z[points.curve]
    typical = np.median(_rates(free)[~points.along_z | points.along_z.all()])
    return {
        "1/T1": along_z * moves[:, DECAY].sum(axis=1),
        "the rates along x": ~along_z
        * free.jacobian[:, RATE]
        * points.span[points.curve]
        * typical,
        "the contrast": moves[:, AMPLITUDE],
    }


def _significant(free: Solution) -> list[str]:
    """Return what has changed.

    A setting's two readouts are added, which cancels any misfit that both passes reproduce.
    """
    points = free.points
    settings = np.column_stack([points.curve, points.sign, points.time, points.reads_y])
    setting = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
    left = np.maximum(1 - leverage(free), 1e-6)
    slopes = _slopes(free)
    squares = np.bincount(setting, points.mean - free.mean) ** 2
    variances = [1 / free.weights, *(slope**2 for slope in slopes.values())]
    parts = np.column_stack([np.bincount(setting, left * variance) for variance in variances])
    curve = np.zeros(len(squares), int)
    curve[setting] = points.curve
    used = _usual(squares, parts, curve) & (np.bincount(setting, left) > 0.2)
    squares, parts = squares[used], parts[used]

    # Scatter in proportion to the shot noise is the rival of them all, and is handled elsewhere.
    chosen: list[int] = []
    cost = _components(squares, parts[:, [0]])[1]
    while trials := {
        index: _components(squares, parts[:, [0, *chosen, index]])[1]
        for index in range(1, parts.shape[1])
        if index not in chosen and parts[:, index].any()
    }:
        best = min(trials, key=trials.__getitem__)
        if cost - trials[best] < ndtri(_LEVEL / len(slopes)) ** 2:
            break
        chosen, cost = [*chosen, best], trials[best]
    return [name for index, name in enumerate(slopes, 1) if index in chosen]


def _sizes(
    free: Solution, shot_noise: np.ndarray, slopes: dict[str, np.ndarray]
) -> dict[str, float]:
    """Return each change's standard deviation, widened for how few points show it."""
    left = np.maximum(1 - leverage(free), 1e-6)
    squares = (free.points.mean - free.mean) ** 2
    parts = left[:, None] * np.column_stack([shot_noise, *(s**2 for s in slopes.values())])
    used = _usual(squares, parts, free.points.curve) & (left > 0.1)
    variances = _components(squares[used], parts[used])[0]
    shares = (parts * variances / (parts @ variances)[:, None])[used]
    sizes = {}
    for index, name in enumerate(slopes, 1):
        freedom = max(shares[:, index] @ left[used], 2.0)
        if 0 < (size := np.sqrt(variances[index])) < _LIMITS[name]:
            sizes[name] = float(size * small_sample(freedom))
    return sizes


def _usual(squares: np.ndarray, parts: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Return a mask that leaves out the curves that scatter more than any change explains."""
    used, counts = np.full(len(squares), True), np.bincount(curve)
    level = flags.FALSE_ALARM / len(counts)
    for _ in range(len(counts) // 2):
        expected = parts @ _components(squares[used], parts[used])[0]
        odd = chdtrc(counts, np.bincount(curve, used * squares / expected)) < level
        if not odd.any() or not (used & ~odd[curve]).any():
            break
        used &= ~odd[curve]
    return used


def _components(squares: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit variances as ``parts @ sizes``, the first size at least 1; give those and −2 ln L."""
    floor = np.eye(parts.shape[1])[0]
    sizes = floor
    for _ in range(20 if len(squares) else 0):
        scale = parts @ sizes
        found = floor + nnls(parts / scale[:, None], (squares - parts @ floor) / scale)[0]
        sizes, step = (sizes + 3 * found) / 4, np.abs(parts @ found / scale - 1).max()
        if step < 0.02:
            sizes = found
            break
    return sizes, float(np.sum(squares / (parts @ sizes) + np.log(parts @ sizes)))


def _with_bend(free: Solution) -> Solution:
    """Give the z curves their median bend, as far as a varying T1 can cause it."""
    on_z = np.array([curve.kind == "z" for curve in free.points.curves])
    if not on_z.any():
        return free
    bends = free.score[:, BEND] / (free.information_if_freed(BEND) + 1)
    centre = free.problem.centre.copy()
    centre[on_z, BEND] = np.clip(np.median(bends[on_z]), 0, _MAX_BEND)
    return solve_curves(replace(free.problem, centre=centre), free.shifts)
