"""Shots from the probabilities of true outcomes, through a faulty readout."""

from __future__ import annotations

from collections import Counter

import numpy as np

from qiskit_spam_qns.simulation.qubit import SimulatedQubit


def sample_counts(
    readouts: list[tuple[SimulatedQubit, np.ndarray, list[int]]],
    shots: int,
    rng: np.random.Generator,
    *,
    memory: bool,
) -> dict[str, dict[str, int] | list[str]]:
    """Return a circuit's result data, given each qubit, its outcomes and its classical bits."""
    width = 1 + max((max(clbits) for *_, clbits in readouts), default=0)
    bits = np.zeros((shots, 64 * -(-width // 64)), dtype=bool)
    for qubit, probabilities, clbits in readouts:
        # Beyond its range the hierarchy, which then warns, can leave [0, 1].
        cumulative = np.cumsum(np.clip(probabilities, 0, None))
        history = np.searchsorted(cumulative / cumulative[-1], rng.random(shots))
        for age, clbit in enumerate(reversed(clbits)):
            if clbit not in clbits[len(clbits) - age :]:  # a later readout overwrites the bit
                mean = qubit.delta + qubit.alpha_m * (1 - 2 * (history >> age & 1))
                bits[:, clbit] = rng.random(shots) >= (1 + mean) / 2
    packed = np.packbits(bits, axis=1, bitorder="little")
    if width <= 64 and not memory:
        values, counts = np.unique(packed.view("<u8"), return_counts=True)
        return {"counts": dict(zip(map(hex, values.tolist()), counts.tolist(), strict=True))}
    if width <= 64:
        words = packed.view("<u8").ravel().tolist()
    else:
        words = [int.from_bytes(row.tobytes(), "little") for row in packed]
    labels = list(map(hex, words))
    return {"counts": dict(Counter(labels)), **({"memory": labels} if memory else {})}
