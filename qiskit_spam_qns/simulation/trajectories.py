"""Exact evolution of a qubit, and its bath qubit, along an ensemble of noise trajectories."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_spam_qns.simulation.steps import Program, Step
from qiskit_spam_qns.simulation.synthesis import GaussianNoise

_Z_SIGN = np.array([1.0, -1.0])[:, None, None, None]


class TrajectoryEngine:
    """Evolves programs under H = (x X + z Z) / 2 + Z ⊗ b(t)·τ, held constant over short steps.

    A state has the axes qubit, bath, initial state of the qubit, trajectory.
    """

    def __init__(self, noise: GaussianNoise, alpha_sp: float) -> None:
        self._noise = noise
        start = np.array([1 + alpha_sp, 1 - alpha_sp]) / 2
        self._start = start[start > 0]

    def outcomes(self, programs: Sequence[Program]) -> list[np.ndarray]:
        """Return each program's probabilities of the true outcomes 0 and 1."""
        sequences = [_until_readout(program) for program in programs]
        longest = max(sum(step.duration for step in steps) for steps in sequences)
        # A power of two, so that circuits of like length see the same ensemble in any job.
        horizon = 2 ** math.ceil(math.log2(longest / self._noise.step + 64))
        known = self._noise._outcomes.setdefault((horizon, *self._start), {})
        if new := set(sequences) - known.keys():
            known |= self._evolve(new, horizon)
        return [known[steps] for steps in sequences]

    def outcomes_by_last_shot(self, programs: Sequence[Program]) -> list[np.ndarray]:
        """Return the same twice, in two rows, as this qubit's reset has no memory."""
        return [np.array([chances, chances]) for chances in self.outcomes(programs)]

    def _evolve(self, sequences: set[tuple[Step, ...]], horizon: int) -> dict[tuple, np.ndarray]:
        fields = self._fields(horizon)
        bath = 1 if self._noise.coupling == "classical" else 2
        initial = np.zeros((2, bath, len(self._start), self._noise.trajectories), dtype=complex)
        for index, weight in enumerate(self._start):
            initial[index, 0, index] = math.sqrt(weight)

        # In sorted order, each sequence carries on from where it parts from the one before.
        found = {}
        path: list[tuple[Step, np.ndarray, float]] = []
        for steps in sorted(sequences):
            state, clock = initial, 0.0
            walked, path = path, []
            for depth, step in enumerate(steps):
                done = 0.0
                if depth < len(walked):
                    earlier = walked[depth][0]
                    if earlier[:3] == step[:3] and earlier.duration <= step.duration:
                        done = earlier.duration
                        state, clock = walked[depth][1:]
                    if earlier == step:
                        path.append(walked[depth])
                        continue
                    walked = []
                state = self._apply(step, state, fields, clock, clock + step.duration - done)
                clock += step.duration - done
                if depth < 64:
                    path.append((step, state, clock))
            found[steps] = (np.abs(state) ** 2).sum(axis=(1, 2)).mean(axis=1)
        return found

    def _fields(self, steps: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Return b_z and b_x + i b_y at each step."""
        now, later = self._noise.sample(steps)
        if self._noise.coupling == "classical":
            return now, None
        along = now / 2 if self._noise.coupling == "three-axis" else np.zeros((steps, 1))
        return along, (now + 1j * later) / 2

    def _apply(
        self,
        step: Step,
        state: np.ndarray,
        fields: tuple[np.ndarray, np.ndarray | None],
        start: float,
        stop: float,
    ) -> np.ndarray:
        # Z commutes with the coupling, and no step has both x and z.
        angle = step.z if step.kind == "frame" else step.z * (stop - start)
        state = state * np.exp(-0.5j * angle * _Z_SIGN)
        tick = self._noise.step
        for index in range(int(start / tick), math.ceil(stop / tick)):
            time = min(stop, (index + 1) * tick) - max(start, index * tick)
            along = fields[0][index]
            coupled, strength = along * state, along**2
            if fields[1] is not None:
                across = fields[1][index]
                coupled[:, 0] += across.conj() * state[:, 1]
                coupled[:, 1] = across * state[:, 0] - coupled[:, 1]
                strength = strength + across.real**2 + across.imag**2
            coupled[1] *= -1
            # The drive anticommutes with the coupling, so H² is a number.
            energy = np.sqrt(strength + step.x**2 / 4) + 1e-30
            coupled += step.x / 2 * state[::-1]
            state = np.cos(energy * time) * state - 1j * np.sin(energy * time) / energy * coupled
        return state


def _until_readout(program: Program) -> tuple[Step, ...]:
    steps = [step for block, repeats in program for step in block * repeats]
    if steps.count(Step("measure")) > 1:
        raise ValueError("A qubit with GaussianNoise can be measured only once in a circuit.")
    return tuple(steps[: steps.index(Step("measure"))])
