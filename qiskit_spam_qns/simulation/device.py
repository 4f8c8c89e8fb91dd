"""What outlasts a job: the clock of device time, and how each qubit changes along it.

A history is a function of the seed and the time alone, so it does not depend on how the time is
divided into jobs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from qiskit_spam_qns.simulation.qubit import SimulatedQubit

DRIFT_TIME = 300.0
"""The correlation time of the readout's drift, in seconds."""
_DRIFT_STEP = DRIFT_TIME / 100
_JUMPS, _DRIFT = range(2)


class Device:
    """The clock in seconds, and whether each qubit's last shot ended excited."""

    def __init__(self, qubits: Sequence[SimulatedQubit], seed: int | None) -> None:
        self.qubits = qubits
        self.entropy = np.random.SeedSequence(seed).entropy
        self.clock = 0.0
        self.excited = [False] * len(qubits)

    def noise_is_high(self, index: int, times: np.ndarray) -> np.ndarray:
        """Return whether a qubit's transverse noise is at its upper level at each time."""
        first, jumps = self._telegraph(index, times.max())
        return (np.searchsorted(jumps, times) & 1) != first

    def readout(self, index: int, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a qubit's α_M and δ at each time: two Ornstein–Uhlenbeck processes."""
        qubit = self.qubits[index]
        ticks = (times / _DRIFT_STEP).astype(int)
        kicks = self._rng(index, _DRIFT).normal(size=(ticks.max() + 1, 2))
        kept = math.exp(-_DRIFT_STEP / DRIFT_TIME)
        kicks[1:] *= math.sqrt(1 - kept**2)
        contrast, asymmetry = (
            qubit.readout_drift * np.array(list(accumulate(row, lambda x, kick: kept * x + kick)))
            for row in kicks.T.tolist()
        )
        alpha_m = np.clip(qubit.alpha_m + contrast, 0, 1)
        delta = np.clip(qubit.delta + asymmetry, alpha_m - 1, 1 - alpha_m)
        return alpha_m[ticks], delta[ticks]

    def mean_qubit(self, index: int) -> SimulatedQubit:
        """Return a qubit with its transverse noise held at its mean so far."""
        qubit = self.qubits[index]
        if not (qubit.t1_jumps and self.clock):
            return qubit._held(1.0)
        first, jumps = self._telegraph(index, self.clock)
        stays = np.diff([0.0, *jumps, self.clock])
        high = float(stays[0 if first else 1 :: 2].sum()) / self.clock
        return qubit._held(1 + qubit.t1_jumps * (min(2 * high, 2) - 1))

    def _telegraph(self, index: int, end: float) -> tuple[bool, np.ndarray]:
        """Return whether the noise starts high, and the times of its jumps before ``end``."""
        rng, mean = self._rng(index, _JUMPS), self.qubits[index].t1_jump_time
        first = bool(rng.integers(2))
        stays = rng.exponential(mean, 16)
        while stays.sum() < end:
            stays = np.append(stays, rng.exponential(mean, len(stays)))
        jumps = np.cumsum(stays)
        return first, jumps[jumps < end]

    def _rng(self, index: int, process: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.entropy, spawn_key=(index, process))
        return np.random.default_rng(seed)
