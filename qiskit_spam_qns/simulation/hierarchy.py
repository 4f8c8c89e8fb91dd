"""Evolution under noise with memory, by the first tier of the hierarchy of auxiliary operators.

Each exponential c exp(−ν τ) of a correlation function, coupled through L, adds one operator σ:

    dρ/dt = 𝓛 ρ − Σ ([L†, σ] + h.c.),    dσ/dt = (𝓛 − ν) σ + c L ρ.

𝓛 holds the control and the white noise. The state is one real vector: ρ, then each σ/√c, in the
Pauli basis. The generator is constant during a step, so the step is one matrix exponential.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy.linalg import block_diag, expm

from qiskit_spam_qns.simulation.operators import Mode, QubitOperators
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.steps import Program, Step

MEMORY_LIMIT = 0.1
"""The next tier changes rates by about Σ |[L†, σ]|² / c; above this the simulator warns."""
_MAX_DETUNINGS = 2000


def _as_real(matrix: np.ndarray) -> np.ndarray:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Hierarchy:
    """The equations of a system with the white generator ``markov`` and some ``modes``.

    Attributes:
        free: The generator of the whole state, without control.
        back_action: From the state to each [L†, σ]/√c, as real and imaginary parts.
    """

    def __init__(self, markov: np.ndarray, modes: Sequence[Mode]) -> None:
        size = len(markov)
        self._copies = 1 + 2 * len(modes)
        self.free = self.on_all(markov)
        readers = [np.zeros((0, size))]
        for index, mode in enumerate(modes):
            own = slice(size * (1 + 2 * index), size * (3 + 2 * index))
            readers.append(_as_real(mode.reader))
            self.free[own, own] -= _as_real(mode.rate * np.eye(size))
            self.free[own, :size] = mode.coupling * _as_real(mode.source)[:, :size]
            self.free[:size, own] = -2 * mode.coupling * readers[-1][:size]
        self.back_action = block_diag(*readers)

    def on_all(self, superoperator: np.ndarray) -> np.ndarray:
        """Return a real superoperator that acts on ρ and on each σ alike."""
        return np.kron(np.eye(self._copies), superoperator)


def change_of_frame(turn: np.ndarray, angles: Sequence[float]) -> np.ndarray:
    """Return a virtual rz. The bath does not follow it: each mode turns back by its angle."""
    return block_diag(turn, *(_as_real(np.exp(-1j * angle) * turn) for angle in angles))


def check_memory(memory: float) -> None:
    """Warn if the first tier is not enough."""
    if memory > MEMORY_LIMIT:
        warnings.warn(
            "The simulated noise is too strong for its memory time (a decay rate is not well "
            "below a line's width), so the counts of some circuits are not accurate. Use "
            "detuning_spread for frozen noise, or GaussianNoise, which is exact.",
            stacklevel=3,
        )


class HierarchyEngine:
    """Evolves programs on one qubit whose noise is a sum of terms."""

    def __init__(self, qubit: SimulatedQubit) -> None:
        self._qubit = qubit
        self._operators = operators = QubitOperators(qubit)
        self._hierarchy = Hierarchy(operators.markov, operators.modes)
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
        operators, hierarchy = self._operators, self._hierarchy
        state = np.zeros((len(weights), len(hierarchy.free), starts))
        state[:, 0], state[:, 3] = 1.0, polarisations
        last = max(i for i, (block, _) in enumerate(program) if block[0].kind == "measure")
        memory = 0.0
        for block, repeats in program[: last + 1]:
            if block[0].kind == "measure":
                branches = [hierarchy.on_all(each) @ state for each in operators.projectors]
                state = np.stack(branches, axis=-1).reshape(*state.shape[:2], -1)
                continue
            matrices = [self._propagator(step, nodes) for step in reversed(block)]
            state = np.linalg.matrix_power(reduce(np.matmul, matrices), repeats) @ state
            if repeats > 1 or block[0].duration > duration / 1000:
                whole = state.reshape(*state.shape[:2], starts, -1).sum(axis=3)
                back_action = ((hierarchy.back_action @ whole) ** 2).sum(axis=1)
                memory = max(memory, float(np.max(weights @ back_action)) / 2)
        check_memory(memory)
        return (weights @ (operators.trace @ state[:, : operators.size])).reshape(starts, -1)

    def _build_propagator(self, step: Step, nodes: int) -> np.ndarray:
        operators, hierarchy = self._operators, self._hierarchy
        if step.kind == "frame":
            angles = [step.z * mode.quanta for mode in operators.modes]
            return change_of_frame(operators.instant(step), angles)
        if step.kind != "evolve":
            return hierarchy.on_all(operators.instant(step))
        driven = hierarchy.free + hierarchy.on_all(operators.x_drive(step.x))
        turns = step.z + self._detunings(nodes)[0][:, None, None]
        return expm((driven + turns * hierarchy.on_all(operators.turn_z)) * step.duration)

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
