"""What noise, drives and faults do to one qubit, as superoperators in the Pauli basis.

On a qubit that leaks, an operator has a fifth component, its part in |2⟩⟨2|.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm

from qiskit_spam_qns.simulation.noise import White, boltzmann_factor
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.steps import Step

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_X, _Z = _PAULIS[1], _PAULIS[3]
_RAISE = np.array([[0, 0], [1, 0]])
NEGLIGIBLE = 1e-9
"""An exponential of less weight than this, in 1/s², gets no auxiliary operator."""


def _superoperator(action: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.einsum("iab,jba->ij", _PAULIS, np.array([action(p) for p in _PAULIS])) / 2


def _commutator(operator: np.ndarray) -> np.ndarray:
    return _superoperator(lambda p: operator @ p - p @ operator)


def _dissipator(jump: np.ndarray) -> np.ndarray:
    loss = jump.T @ jump
    return _superoperator(lambda p: jump @ p @ jump.T - (loss @ p + p @ loss) / 2).real


_TURN_X, _TURN_Z = ((-0.5j * _commutator(axis)).real for axis in (_X, _Z))
_HEAT = _dissipator(_RAISE) + _dissipator(_RAISE.T)
# These have the fifth component, which a qubit that does not leak cuts off.
_PROJECTORS = [
    block_diag(np.outer(pole, pole) / 2, leaked)
    for pole, leaked in (([1, 0, 0, 1], 0), ([1, 0, 0, -1], 1))
]
_EXCITED = block_diag(_superoperator(np.diag([0, 1]).__matmul__), 1)
_LEAK = np.outer([-1, 0, 0, 1, 1], [0.5, 0, 0, -0.5, 0])
_SEEP = np.outer([1, 0, 0, -1, -1], [0, 0, 0, 0, 1])
_TRACE = np.array([1.0, 0, 0, 0, 1])


class Mode(NamedTuple):
    """One exponential, coupling² exp(−rate τ), of noise that couples through an operator L.

    ``source`` is ρ → L ρ, ``reader`` is σ → [L†, σ], and L adds ``quanta`` to the qubit.
    """

    source: np.ndarray
    reader: np.ndarray
    coupling: float
    rate: complex
    quanta: int


class QubitOperators:
    """The superoperators of one qubit, each ``size`` by ``size``.

    Attributes:
        markov: The generator of its detuning and its white noise.
        modes: Its noise with memory.
        times_z: ρ → Z ρ. Its complex conjugate is ρ → ρ Z.
        times_excited: The same for the projector on states 1 and 2.
    """

    def __init__(self, qubit: SimulatedQubit) -> None:
        self._heating = qubit.heating
        self.size = 5 if qubit.leakage else 4
        self.trace = _TRACE[: self.size]
        self.projectors = [self._fit(projector) for projector in _PROJECTORS]
        self.turn_z = self._fit(_TURN_Z)
        self.times_z = self._fit(_superoperator(_Z.__matmul__))
        self.times_excited = self._fit(_EXCITED)
        thermal = boltzmann_factor(qubit.frequency, qubit.temperature)
        # Terms, their jump, the jump's rate per unit of spectrum, and the quanta that it adds.
        channels = [
            (qubit.dephasing, _Z, 1.0, 0),
            (qubit.excitation, _RAISE, 2.0, 1),
            (qubit.relaxation, _RAISE, 2.0 * thermal, 1),
            (qubit.relaxation, _RAISE.T, 2.0, -1),
        ]
        markov = -2 * math.pi * qubit.detuning * _TURN_Z
        self.modes: list[Mode] = []
        for terms, jump, scale, quanta in channels:
            source = self._fit(_superoperator(jump.__matmul__))
            reader = self._fit(_commutator(jump.T))
            for term in terms:
                if isinstance(term, White):
                    markov = markov + scale * term.level * _dissipator(jump)
                for weight, decay in term._exponentials():
                    if weight * scale > NEGLIGIBLE:
                        # Raising the qubit's frequency lowers the energy that a decay takes up.
                        rate = decay.conjugate() if quanta < 0 else decay
                        coupling = math.sqrt(weight * scale)
                        self.modes.append(Mode(source, reader, coupling, rate, quanta))
        self.markov = self._fit(markov)
        if qubit.leakage:
            downward = 2 * sum(float(term.spectrum(0.0)) for term in qubit.relaxation)
            self.markov += 2 * downward * _SEEP

    def x_drive(self, rate: float) -> np.ndarray:
        """Return the generator of H = rate X / 2, with the heating that it brings."""
        heating = self._heating * (rate / (2e6 * math.pi)) ** 2
        return rate * self._fit(_TURN_X) + heating * (self._fit(_HEAT) + self._fit(2 * _SEEP))

    def instant(self, step: Step) -> np.ndarray:
        """Return the map of a step that takes no time, other than a readout."""
        if step.kind == "depolarise":
            return self._fit(np.diag([1.0, *[1 - 2 * step.x] * 3, 1.0]))
        kept = math.sqrt(1 - step.x)
        leak = np.diag([1, kept, kept, 1, 1]) + step.x * _LEAK
        return self._fit(leak) @ expm(step.z * self.turn_z)

    def _fit(self, superoperator: np.ndarray) -> np.ndarray:
        """Give a superoperator the fifth component, as zero, or take it away."""
        size = min(self.size, len(superoperator))
        fitted = np.zeros((self.size, self.size), superoperator.dtype)
        fitted[:size, :size] = superoperator[:size, :size]
        return fitted
