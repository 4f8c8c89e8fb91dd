"""Shots from the probabilities of true outcomes, through a faulty readout, to a circuit's bits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from qiskit_spam_qns.simulation.qubit import SimulatedQubit

_IQ_CENTRES = np.array([[-0.8, 1.1], [0.4, 0.2]])  # of the outcomes 0 and 1, in no unit
_IQ_WIDTH = 0.3
Bits = Mapping[int, np.ndarray]
"""Each classical bit that a circuit writes, in every shot."""


def pick(probabilities: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Draw true outcomes, in proportion to ``probabilities``."""
    # Beyond its range the hierarchy, which then warns, can leave [0, 1].
    cumulative = np.cumsum(np.maximum(probabilities, 0))
    return np.searchsorted(cumulative / cumulative[-1], rng.random(shots))


def misread(
    excited: np.ndarray,
    alpha_m: float | np.ndarray,
    delta: float | np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return what a faulty readout makes of true outcomes."""
    mean = delta + np.where(excited, -alpha_m, alpha_m)
    return rng.random(excited.shape) >= (1 + mean) / 2


def read_independently(
    qubit: SimulatedQubit,
    probabilities: np.ndarray,
    clbits: list[int],
    shots: int,
    rng: np.random.Generator,
) -> Bits:
    """Return the bits written by a qubit whose shots are all alike."""
    history = pick(probabilities, shots, rng)
    bits = {}
    for age, clbit in enumerate(reversed(clbits)):
        if clbit not in bits:  # a later readout overwrites the bit
            bits[clbit] = misread(history >> age & 1, qubit.alpha_m, qubit.delta, rng)
    return bits


def misread_pair(
    probabilities: np.ndarray,
    sides: Sequence[int],
    qubits: Sequence[SimulatedQubit],
    correlation: float,
) -> np.ndarray:
    """Return the chances of what a pair reports, given those of its true outcomes.

    ``sides`` says which of the two ``qubits`` each readout is of. The n-th readouts of both flip
    together with the chance ``correlation``.
    """
    chances = np.maximum(probabilities, 0).reshape((2,) * len(sides))
    rounds = [sides[:axis].count(side) for axis, side in enumerate(sides)]
    for axis, side in enumerate(sides):
        means = qubits[side].delta + qubits[side].alpha_m * np.array([1, -1])
        assignment = np.array([1 + means, 1 - means]) / 2
        chances = np.moveaxis(np.tensordot(assignment, chances, (1, axis)), 0, axis)
    for n in set(rounds):
        together = tuple(axis for axis, own in enumerate(rounds) if own == n)
        chances = (1 - correlation) * chances + correlation * np.flip(chances, together)
    return chances.ravel()


def read_pair(
    reported: np.ndarray, clbits: Sequence[int], shots: int, rng: np.random.Generator
) -> Bits:
    """Return the bits written by a pair, given the chances of what it reports."""
    history = pick(reported, shots, rng)
    return {clbit: history >> (len(clbits) - 1 - n) & 1 for n, clbit in enumerate(clbits)}


def words(bits: Bits, shots: int) -> np.ndarray:
    """Return each shot's bits as one number."""
    kind = np.int64 if max(bits, default=0) < 63 else object
    return sum((row.astype(kind) << clbit for clbit, row in bits.items()), np.zeros(shots, kind))


def result_data(shots: np.ndarray, *, memory: bool) -> dict[str, dict[str, int] | list[str]]:
    """Return a circuit's data in the form of a Qiskit result, given the words of its shots."""
    if not memory:
        return {"counts": {hex(word): count for word, count in tally(shots).items()}}
    labels = list(map(hex, shots.tolist()))
    return {"counts": dict(Counter(labels)), "memory": labels}


def iq_points(shots: np.ndarray, width: int, rng: np.random.Generator) -> np.ndarray:
    """Return I and Q for each shot and bit: a round cloud about the centre of what was read."""
    bits = np.array([(shots >> clbit) & 1 for clbit in range(width)], dtype=int).T
    return _IQ_CENTRES[bits] + _IQ_WIDTH * rng.normal(size=(*bits.shape, 2))


def tally(shots: np.ndarray) -> dict[int, int]:
    """Return how often each word occurs."""
    values, counts = np.unique(shots, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))
