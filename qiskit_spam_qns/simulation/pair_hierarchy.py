"""The hierarchy of auxiliary operators for two qubits, in the product of their Pauli bases.

A shared exponential, ⟨B_j(τ) B_k(0)⟩ = c_j c_k* c exp(−ν τ), couples through L = Σ c_j* Z_j.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy.linalg import expm

from qiskit_spam_qns.simulation.hierarchy import Hierarchy, change_of_frame, check_memory
from qiskit_spam_qns.simulation.noise import White
from qiskit_spam_qns.simulation.operators import NEGLIGIBLE, Mode, QubitOperators
from qiskit_spam_qns.simulation.pair import SharedTerm, SimulatedPair
from qiskit_spam_qns.simulation.program import PairPlan
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.readout import misread_pair
from qiskit_spam_qns.simulation.steps import READOUT, JointProgram, JointStep


class PairEngine:
    """Evolves joint programs on a pair. Side 0 is its qubit a, and side 1 is b."""

    def __init__(self, pair: SimulatedPair, qubits: Sequence[SimulatedQubit]) -> None:
        self._correlation = pair.readout_correlation
        self._members = members = [qubits[index] for index in pair.qubits]
        self._sides = a, b = [QubitOperators(qubit) for qubit in members]
        self._gains = (1.0, 1 + pair.drive_mismatch)
        # From the right, a Hermitian operator acts as the conjugate of what it does from the left,
        # so −i [H, ρ] is twice the imaginary part of H ρ.
        markov = 4 * math.pi * pair.zz * np.kron(a.times_excited, b.times_excited).imag
        modes, self._owners = [], []
        for side, own in enumerate(self._sides):
            markov += self._on(side, own.markov)
            for mode in own.modes:
                source, reader = self._on(side, mode.source), self._on(side, mode.reader)
                modes.append(mode._replace(source=source, reader=reader))
                self._owners.append(side)
        self._quanta = [mode.quanta for mode in modes]
        for shared in pair.shared:
            white, lines = self._shared_noise(shared)
            markov += white
            modes += lines
        self._shared_modes = len(modes) - len(self._quanta)
        self._hierarchy = Hierarchy(markov, modes)
        self._trace = np.kron(a.trace, b.trace)
        self._marginals = np.kron(np.eye(a.size), b.trace), np.kron(a.trace, np.eye(b.size))
        self._start = np.zeros((len(self._hierarchy.free), 1))
        self._start[: len(markov), 0] = np.kron(
            *(
                np.array([1.0, 0, 0, qubit.alpha_sp, 0])[: own.size]
                for qubit, own in zip(members, self._sides, strict=True)
            )
        )
        self._propagator = lru_cache(maxsize=64)(self._build_propagator)
        self._power = lru_cache(maxsize=32)(self._build_power)

    def reported(self, plan: PairPlan) -> np.ndarray:
        """Return the probabilities of what the readouts report, the first one highest."""
        true = self._outcomes(plan.program)
        return misread_pair(true, plan.sides, self._members, self._correlation)

    def _outcomes(self, program: JointProgram) -> np.ndarray:
        duration = sum(step.duration * repeats for block, repeats in program for step in block)
        state, memory = self._start, 0.0
        for block, repeats in program:
            if READOUT in block[0]:
                side = block[0].index(READOUT)
                projectors = (self._on(side, each) for each in self._sides[side].projectors)
                branches = [self._hierarchy.on_all(each) @ state for each in projectors]
                state = np.stack(branches, axis=-1).reshape(len(state), -1)
                continue
            matrix = self._power(block, repeats) if repeats > 1 else self._propagator(block[0])
            state = matrix @ state
            if repeats > 1 or block[0].duration > duration / 1000:
                memory = max(memory, self._memory(state.sum(axis=1)))
        check_memory(memory)
        return self._trace @ state[: len(self._trace)]

    def _memory(self, state: np.ndarray) -> float:
        """Return the measure of a single qubit, for the one that is worse off."""
        actions = (self._hierarchy.back_action @ state).reshape(-1, len(self._trace))
        return max(float(((actions @ each.T) ** 2).sum()) / 2 for each in self._marginals)

    def _on(self, side: int, superoperator: np.ndarray) -> np.ndarray:
        other = np.eye(self._sides[1 - side].size)
        return np.kron(other, superoperator) if side else np.kron(superoperator, other)

    def _shared_noise(self, shared: SharedTerm) -> tuple[np.ndarray, list[Mode]]:
        """Return a shared term's white generator, and its modes."""
        term, *given = shared
        times_z = np.array([self._on(side, own.times_z) for side, own in enumerate(self._sides)])

        def through(couplings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            source = np.tensordot(couplings.conj(), times_z, 1)
            return source, np.tensordot(couplings, times_z - times_z.conj(), 1)

        couplings = np.array(given)
        source, reader = through(couplings)
        white = -(term.level if isinstance(term, White) else 0.0) * (reader @ source).real
        # A line's second exponential is its mirror image. Other terms have no phase to reverse.
        modes = [
            Mode(*through(couplings.conj() if place else couplings), math.sqrt(weight), decay, 0)
            for place, (weight, decay) in enumerate(term._exponentials())
            if weight > NEGLIGIBLE
        ]
        return white, modes

    def _build_power(self, block: tuple[JointStep, ...], repeats: int) -> np.ndarray:
        period = reduce(np.matmul, map(self._propagator, reversed(block)))
        return np.linalg.matrix_power(period, repeats)

    def _build_propagator(self, joint: JointStep) -> np.ndarray:
        if joint.duration:
            control = np.zeros((len(self._trace),) * 2)
            for side, (own, step) in enumerate(zip(self._sides, joint[:2], strict=True)):
                drive = own.x_drive(self._gains[side] * step.x) + step.z * own.turn_z
                control += self._on(side, drive)
            return expm((self._hierarchy.free + self._hierarchy.on_all(control)) * joint.duration)
        turns = [step.z if step.kind == "frame" else 0.0 for step in joint[:2]]
        angles = [turns[side] * n for side, n in zip(self._owners, self._quanta, strict=True)]
        both = np.kron(self._sides[0].instant(joint.a), self._sides[1].instant(joint.b))
        return change_of_frame(both, angles + [0.0] * self._shared_modes)
