"""Two simulated qubits that share a bath, a ZZ coupling and a fault of readout."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Complex

import numpy as np

from qiskit_spam_qns import checks
from qiskit_spam_qns.simulation.noise import Lorentzian, NoiseTerm, scaled
from qiskit_spam_qns.simulation.qubit import SimulatedQubit

SharedTerm = tuple[NoiseTerm, complex, complex]
_NOT_IN_A_PAIR = (
    *("detuning_spread", "parity_split", "t1_jumps"),
    *("reset_memory", "readout_drift", "trajectories"),
)


@dataclass(frozen=True)
class SimulatedPair:
    """What two qubits of a :class:`SimulatedBackend` have in common.

    Each keeps its own noise and faults, but cannot have ``detuning_spread``, ``parity_split``,
    ``t1_jumps``, ``reset_memory``, ``readout_drift`` or ``trajectories``.

    Args:
        qubits: The positions of qubits a and b.
        shared: Dephasing noise, as a list of ``(term, c_a, c_b)``. A term of spectrum S adds
            abs(c_a)² S to S_aa, abs(c_b)² S to S_bb, and c_a conj(c_b) S to S_ab. The mirror
            image of a line takes the opposite phase, so that ``mirror=1`` is classical noise.
            ``White`` and ``PowerLaw`` are their own images, so c_a conj(c_b) must be real.
        zz: ζ in H = 2πζ P₁₁, in Hz, where P₁₁ projects on both qubits excited. A qubit sits at
            its ``detuning`` while the other is in state 0, and ζ higher while that is in state 1.
            ``detuning=-zz / 2`` puts the drive midway between the two lines.
        readout_correlation: The chance that both bits flip, on top of the qubits' own errors.
        drive_mismatch: The share by which all x drives, pulses and gates of b turn too far.
    """

    qubits: tuple[int, int]
    _: KW_ONLY
    shared: Sequence[SharedTerm] = ()
    zz: float = 0.0
    readout_correlation: float = 0.0
    drive_mismatch: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "qubits", two_qubits(self.qubits))
        if not isinstance(self.shared, Sequence):
            raise TypeError(
                f"shared takes a list of (term, coupling_a, coupling_b), not {self.shared!r}."
            )
        object.__setattr__(self, "shared", tuple(map(_shared_term, self.shared)))
        checks.number("zz", self.zz)
        checks.number("readout_correlation", self.readout_correlation, 0, 0.5)
        checks.number("drive_mismatch", self.drive_mismatch, -1, 1)

    def _cross_spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        total = np.zeros(frequencies.shape, complex)
        for term, a, b in self.shared:
            weight = a * b.conjugate()
            if isinstance(term, Lorentzian):
                line = replace(term, mirror=0.0).spectrum
                total += weight * line(frequencies)
                total += weight.conjugate() * term.mirror * line(-frequencies)
            else:
                total += weight.real * term.spectrum(frequencies)
        return total


def two_qubits(given: object) -> tuple[int, int]:
    """Return the positions of two different qubits, or raise ValueError."""
    if not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise ValueError(f"qubits must be the positions of two qubits, as (0, 1), not {given!r}.")
    a, b = (checks.count("Each of qubits", index, 0) for index in given)
    if a == b:
        raise ValueError(f"A pair needs two different qubits, not qubit {a} twice.")
    return a, b


def checked_pairs(given: object, qubits: Sequence[SimulatedQubit]) -> tuple[SimulatedPair, ...]:
    """Return the pairs, if they are disjoint and their qubits can be played together."""
    pairs = tuple(given) if isinstance(given, Sequence) else (given,)
    if not all(isinstance(pair, SimulatedPair) for pair in pairs):
        raise TypeError(f"pairs must be a list of SimulatedPair, not {given!r}.")
    members = [index for pair in pairs for index in pair.qubits]
    for index in members:
        if index >= len(qubits):
            raise ValueError(f"A pair names qubit {index}, but the backend has {len(qubits)}.")
        if members.count(index) > 1:
            raise ValueError(f"Qubit {index} is in more than one pair; pairs must be disjoint.")
        if faults := [name for name in _NOT_IN_A_PAIR if getattr(qubits[index], name)]:
            off = ", ".join(f"{name}={None if name == 'trajectories' else 0}" for name in faults)
            raise ValueError(
                f"Qubit {index} is in a pair, which cannot have {', '.join(faults)}. Set {off}."
            )
    return pairs


def with_shared_noise(
    qubits: Sequence[SimulatedQubit], pairs: Sequence[SimulatedPair]
) -> tuple[SimulatedQubit, ...]:
    """Return the qubits, each with its part of the shared noise among its own terms."""
    whole = list(qubits)
    for pair in pairs:
        for side, index in enumerate(pair.qubits):
            parts = [scaled(term, abs((a, b)[side]) ** 2) for term, a, b in pair.shared]
            whole[index] = replace(qubits[index], dephasing=[*qubits[index].dephasing, *parts])
    return tuple(whole)


def _shared_term(entry: object) -> SharedTerm:
    if not (isinstance(entry, Sequence) and len(entry) == 3 and isinstance(entry[0], NoiseTerm)):
        raise TypeError(
            "shared takes a list of (term, coupling_a, coupling_b), each with a White, Lorentzian "
            f"or PowerLaw term, but holds {entry!r}."
        )
    term, *couplings = entry
    for value in couplings:
        if isinstance(value, bool) or not isinstance(value, Complex) or not cmath.isfinite(value):
            raise ValueError(f"A coupling must be a finite real or complex number, not {value!r}.")
    a, b = map(complex, couplings)
    weight = a * b.conjugate()
    if not isinstance(term, Lorentzian) and abs(weight.imag) > 1e-9 * abs(weight):
        raise ValueError(
            f"{type(term).__name__} noise is classical, so S_ab(-f) is the conjugate of S_ab(f), "
            "and one phase at all frequencies can only be 0 or pi. Give it real couplings, or "
            "use a Lorentzian."
        )
    return term, a, b
