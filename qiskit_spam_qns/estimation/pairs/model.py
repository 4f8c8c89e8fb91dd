"""The chances of a pair's four outcomes, from five means that close under its master equation.

With W = U + iV = ⟨ZZ + YY⟩/2 + i⟨ZY − YZ⟩/2, x_j = ⟨X_j⟩ and K = ⟨XX⟩:

    dx_a/dt = −R_a x_a + D_a + Re(C⁻* W) + 2 Im(J* W)
    dx_b/dt = −R_b x_b + D_b + Re(C⁻* W) − 2 Im(J* W)
    dK/dt   = −(R_a + R_b) K + D_a x_b + D_b x_a + 2 Re(C⁺* W)
    dW/dt   = −[(R_a + R_b)/2 + G − iΔ] W + C⁺ K − C⁻ (x_a + x_b)/2 − iJ (x_a − x_b)

R and D are each qubit's rate and drift, C± = S_ab(f) ± S_ab(−f)*, J is the exchange, Δ = Ω_a − Ω_b
the mismatch, and G what else damps W. With R and D alone, the qubits decay independently, as they
do in a calibration.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm

from qiskit_spam_qns.estimation.pairs.points import ONE, X_A, X_B, K, PairPoints, U, V

# By parameter, its weight in the derivative of one mean by another
_TERMS: dict[str, dict[tuple[int, int], float]] = {
    "rate_a": {(X_A, X_A): -1, (K, K): -1, (U, U): -0.5, (V, V): -0.5},
    "rate_b": {(X_B, X_B): -1, (K, K): -1, (U, U): -0.5, (V, V): -0.5},
    "drift_a": {(X_A, ONE): 1, (K, X_B): 1},
    "drift_b": {(X_B, ONE): 1, (K, X_A): 1},
    "classical_real": {(K, U): 2, (U, K): 1},
    "classical_imag": {(K, V): 2, (V, K): 1},
    "quantum_real": {(X_A, U): 1, (X_B, U): 1, (U, X_A): -0.5, (U, X_B): -0.5},
    "quantum_imag": {(X_A, V): 1, (X_B, V): 1, (V, X_A): -0.5, (V, X_B): -0.5},
    "exchange_real": {(X_A, V): 2, (X_B, V): -2, (V, X_A): -1, (V, X_B): 1},
    "exchange_imag": {(X_A, U): -2, (X_B, U): 2, (U, X_A): 1, (U, X_B): -1},
    "mismatch": {(U, V): -1, (V, U): 1},
    "damping": {(U, U): -1, (V, V): -1},
}
_GENERATORS = np.array(
    [[[terms.get((i, j), 0) for j in range(6)] for i in range(6)] for terms in _TERMS.values()]
)
_MISREADS = [(read, true) for read in range(4) for true in range(4) if read != true]
_UNIT = np.eye(4)
ASSIGNMENT_SLOPES = np.array([np.outer(_UNIT[i] - _UNIT[j], _UNIT[j]) for i, j in _MISREADS])
OUTCOME_SIGNS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])

RATES = tuple(_TERMS)
NAMES = (*RATES, *(f"read_{i}_for_{j}" for i, j in _MISREADS), "alpha_sp_a", "alpha_sp_b")
"""The parameters. The rates are in units of one over the curve's longest time."""
PLACE = {name: place for place, name in enumerate(NAMES)}
OWN, READOUT, PREPARATION = np.split(np.arange(len(NAMES)), [len(RATES), len(NAMES) - 2])
_STEP = 1e-20  # an imaginary step gives a derivative without rounding error


def assignment(parameters: np.ndarray) -> np.ndarray:
    """Return P(read row | true column)."""
    return _UNIT + np.tensordot(parameters[READOUT], ASSIGNMENT_SLOPES, 1)


def misreads(matrix: np.ndarray) -> np.ndarray:
    """Return the readout's parameters, given its assignment matrix."""
    return np.array([matrix[place] for place in _MISREADS])


def predict(points: PairPoints, parameters: np.ndarray) -> np.ndarray:
    """Return the chances of the outcomes, (points, 4)."""
    evolved = _evolution(points, np.tensordot(parameters[OWN], _GENERATORS, 1))
    state = np.einsum("pij,pj->pi", evolved, _start(points, parameters[PREPARATION]))
    return np.einsum("poi,pi->po", _reading(points), state) @ assignment(parameters).T


def slopes(points: PairPoints, parameters: np.ndarray) -> np.ndarray:
    """Return the derivatives of those chances, (points, 4, parameters)."""
    generator = np.tensordot(parameters[OWN], _GENERATORS, 1)
    stepped = _evolution(points, generator + 1j * _STEP * _GENERATORS)
    start, reading = _start(points, parameters[PREPARATION]), _reading(points)
    evolved = stepped[:, 0].real
    by_rate = np.einsum("pnij,pj->pin", stepped.imag / _STEP, start)
    moved = [_start(points, parameters[PREPARATION] + step) - start for step in np.eye(2)]
    by_preparation = evolved @ np.stack(moved, axis=2)  # the start is linear in each α_SP
    true = (reading @ evolved @ start[:, :, None])[:, :, 0]
    seen = assignment(parameters) @ reading
    by_readout = np.einsum("noj,pj->pon", ASSIGNMENT_SLOPES, true)
    return np.concatenate([seen @ by_rate, by_readout, seen @ by_preparation], axis=2)


def _evolution(points: PairPoints, generators: np.ndarray) -> np.ndarray:
    times, place = np.unique(points.time / points.span, return_inverse=True)
    # A trial step may make a mean grow without bound.
    growth = np.linalg.eigvals(generators.real.reshape(-1, 6, 6)[0]).real.max()
    generators = generators - max(growth - 10, 0) * np.eye(6)
    return expm(np.multiply.outer(times, generators))[place]


def _start(points: PairPoints, alpha_sp: np.ndarray) -> np.ndarray:
    each = points.signs * alpha_sp
    both, along = each.prod(axis=1), ~points.upright
    state = np.zeros((len(both), 6))
    state[:, [X_A, X_B]] = each * along[:, None]
    state[:, K], state[:, U], state[:, ONE] = both * along, both * points.upright / 2, 1
    return state


def _reading(points: PairPoints) -> np.ndarray:
    """Return the map from a state to the chances under a perfect readout, (points, 4, 6)."""
    signs = OUTCOME_SIGNS * points.flips[:, None, :]
    reading = np.zeros((len(signs), 4, 6))
    reading[:, :, [X_A, X_B]] = signs * (points.reads == K)[:, None, None]
    reading[np.arange(len(signs)), :, points.reads] = signs.prod(axis=2)
    reading[:, :, ONE] = 1
    return reading / 4
