"""Evolution under noise with memory, by the first tier of the hierarchy of auxiliary operators.

Each exponential c exp(−ν τ) of a correlation function, coupled through L, adds one operator σ:

    dρ/dt = 𝓛 ρ − Σ ([L†, σ] + h.c.),    dσ/dt = (𝓛 − ν) σ + c L ρ.

𝓛 holds the control and the white noise. The state is one real vector: ρ, then each σ/√c, in the
Pauli basis. The generator is constant during a step, so the step is one matrix exponential.
On a qubit that leaks, each operator has a fifth component, its part in |2⟩⟨2|.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy.linalg import block_diag, expm

from qiskit_spam_qns.simulation.noise import White, boltzmann_factor
from qiskit_spam_qns.simulation.program import Program, Step
from qiskit_spam_qns.simulation.qubit import SimulatedQubit

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_X, _Z = _PAULIS[1], _PAULIS[3]
_RAISE = np.array([[0, 0], [1, 0]])
MEMORY_LIMIT = 0.1
"""The next tier changes rates by about Σ |[L†, σ]|² / c; above this the simulator warns."""
_MAX_DETUNINGS = 2000


def _superoperator(action: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.einsum("iab,jba->ij", _PAULIS, np.array([action(p) for p in _PAULIS])) / 2


def _commutator(operator: np.ndarray) -> np.ndarray:
    return _superoperator(lambda p: operator @ p - p @ operator)


def _dissipator(jump: np.ndarray) -> np.ndarray:
    loss = jump.T @ jump
    return _superoperator(lambda p: jump @ p @ jump.T - (loss @ p + p @ loss) / 2).real


def _as_real(matrix: np.ndarray) -> np.ndarray:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


_TURN_X, _TURN_Z = ((-0.5j * _commutator(axis)).real for axis in (_X, _Z))
_HEAT = _dissipator(_RAISE) + _dissipator(_RAISE.T)
# These have the fifth component, which a qubit that does not leak cuts off.
_PROJECTORS = [
    block_diag(np.outer(pole, pole) / 2, leaked)
    for pole, leaked in (([1, 0, 0, 1], 0), ([1, 0, 0, -1], 1))
]
_LEAK = np.outer([-1, 0, 0, 1, 1], [0.5, 0, 0, -0.5, 0])
_SEEP = np.outer([1, 0, 0, -1, -1], [0, 0, 0, 0, 1])
_TRACE = np.array([1.0, 0, 0, 0, 1])


class HierarchyEngine:
    """Evolves programs on one qubit whose noise is a sum of terms."""

    def __init__(self, qubit: SimulatedQubit) -> None:
        self._qubit = qubit
        self._size = size = 5 if qubit.leakage else 4
        thermal = boltzmann_factor(qubit.frequency, qubit.temperature)
        # Terms, their jump, the jump's rate per unit of spectrum, and the quanta that it adds.
        channels = [
            (qubit.dephasing, _Z, 1.0, 0),
            (qubit.excitation, _RAISE, 2.0, 1),
            (qubit.relaxation, _RAISE, 2.0 * thermal, 1),
            (qubit.relaxation, _RAISE.T, 2.0, -1),
        ]
        markov = -2 * math.pi * qubit.detuning * _TURN_Z
        modes = []
        for terms, jump, scale, quanta in channels:
            for term in terms:
                if isinstance(term, White):
                    markov = markov + scale * term.level * _dissipator(jump)
                for weight, decay in term._exponentials():
                    if weight * scale > 1e-9:
                        # Raising the qubit's frequency lowers the energy that a decay takes up.
                        rate = np.conj(decay) if quanta < 0 else decay
                        modes.append((jump, math.sqrt(weight * scale), rate, quanta))
        self._quanta = [mode[3] for mode in modes]
        self._free = self._on_all(markov)
        if qubit.leakage:
            downward = 2 * sum(float(term.spectrum(0.0)) for term in qubit.relaxation)
            self._free += self._on_all(2 * downward * _SEEP)
        readers = [np.zeros((0, size))]
        for index, (jump, coupling, rate, _) in enumerate(modes):
            own = slice(size * (1 + 2 * index), size * (3 + 2 * index))
            source = _as_real(self._fit(_superoperator(jump.__matmul__)))
            readers.append(_as_real(self._fit(_commutator(jump.T))))
            self._free[own, own] -= _as_real(rate * np.eye(size))
            self._free[own, :size] = coupling * source[:, :size]
            self._free[:size, own] = -2 * coupling * readers[-1][:size]
        self._back_action = block_diag(*readers)
        self._turn_x, self._turn_z = self._on_all(_TURN_X), self._on_all(_TURN_Z)
        self._heat = self._on_all(_HEAT) + self._on_all(2 * _SEEP)
        self._propagator = lru_cache(maxsize=64)(self._build_propagator)

    def outcomes(self, programs: Sequence[Program]) -> list[np.ndarray]:
        """Return each program's probabilities of true outcomes, the first readout highest."""
        return [self._run(program, [self._qubit.alpha_sp])[0] for program in programs]

    def outcomes_by_last_shot(self, programs: Sequence[Program]) -> list[np.ndarray]:
        """Return the same in two rows: after a shot that ended in state 0, and an excited one."""
        starts = [self._qubit.alpha_sp, self._qubit.alpha_sp - 2 * self._qubit.reset_memory]
        return [self._run(program, starts) for program in programs]

    def _run(self, program: Program, polarisations: list[float]) -> np.ndarray:
        duration = sum(step.duration * repeats for block, repeats in program for step in block)
        nodes = self._detunings_needed(duration)
        weights = self._detunings(nodes)[1]
        # The axes are the detuning, the component, and the start with the outcomes since.
        starts = len(polarisations)
        state = np.zeros((len(weights), len(self._free), starts))
        state[:, 0], state[:, 3] = 1.0, polarisations
        last = max(i for i, (block, _) in enumerate(program) if block[0].kind == "measure")
        memory = 0.0
        for block, repeats in program[: last + 1]:
            if block[0].kind == "measure":
                branches = [self._on_all(projector) @ state for projector in _PROJECTORS]
                state = np.stack(branches, axis=-1).reshape(len(weights), len(self._free), -1)
                continue
            matrices = [self._propagator(step, nodes) for step in reversed(block)]
            state = np.linalg.matrix_power(reduce(np.matmul, matrices), repeats) @ state
            if repeats > 1 or block[0].duration > duration / 1000:
                whole = state.reshape(*state.shape[:2], starts, -1).sum(axis=3)
                back_action = ((self._back_action @ whole) ** 2).sum(axis=1)
                memory = max(memory, float(np.max(weights @ back_action)) / 2)
        if memory > MEMORY_LIMIT:
            warnings.warn(
                "The simulated noise is too strong for its memory time (a decay rate is not well "
                "below a line's width), so the counts of some circuits are not accurate. Use "
                "detuning_spread for frozen noise, or GaussianNoise, which is exact.",
                stacklevel=2,
            )
        return (weights @ (_TRACE[: self._size] @ state[:, : self._size])).reshape(starts, -1)

    def _fit(self, superoperator: np.ndarray) -> np.ndarray:
        """Give a superoperator the fifth component, as zero, or take it away."""
        size = min(self._size, len(superoperator))
        fitted = np.zeros((self._size, self._size), superoperator.dtype)
        fitted[:size, :size] = superoperator[:size, :size]
        return fitted

    def _on_all(self, superoperator: np.ndarray) -> np.ndarray:
        return np.kron(np.eye(1 + 2 * len(self._quanta)), self._fit(superoperator))

    def _build_propagator(self, step: Step, nodes: int) -> np.ndarray:
        if step.kind == "depolarise":
            return self._on_all(np.diag([1.0, *[1 - 2 * step.x] * 3, 1.0]))
        if step.kind == "fault":
            kept = math.sqrt(1 - step.x)
            leak = np.diag([1, kept, kept, 1, 1]) + step.x * _LEAK
            return self._on_all(self._fit(leak) @ expm(step.z * self._fit(_TURN_Z)))
        if step.kind == "frame":
            # The bath does not follow a virtual rz: its phase turns against the new frame.
            turn = expm(step.z * self._fit(_TURN_Z))
            phases = np.exp(-1j * step.z * np.array(self._quanta))
            return block_diag(turn, *(_as_real(phase * turn) for phase in phases))
        heating = self._qubit.heating * (step.x / (2e6 * math.pi)) ** 2
        driven = self._free + step.x * self._turn_x + heating * self._heat
        turns = step.z + self._detunings(nodes)[0][:, None, None]
        return expm((driven + turns * self._turn_z) * step.duration)

    def _detunings_needed(self, duration: float) -> int:
        if not self._qubit.detuning_spread:
            return 1
        # An even grid over ±5σ averages exp(ikx) exactly until it aliases at k = 2π / spacing.
        phase = 2 * math.pi * self._qubit.detuning_spread * duration
        nodes = 16 * math.ceil(10 * (phase + 6) / (2 * math.pi) / 16) + 1
        if nodes > _MAX_DETUNINGS:
            raise ValueError(f"detuning_spread is too large for a circuit of {duration:g} s.")
        return nodes

    def _detunings(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        grid = np.linspace(-5, 5, nodes) if nodes > 1 else np.zeros(1)
        weights = np.exp(-(grid**2) / 2)
        shifts = self._qubit.detuning_spread * grid
        if split := self._qubit.parity_split:
            shifts, weights = np.concatenate([shifts - split, shifts + split]), np.tile(weights, 2)
        return 2 * math.pi * shifts, weights / weights.sum()
