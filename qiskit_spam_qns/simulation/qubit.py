"""One simulated qubit: its noise, its SPAM errors and its true spectra."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qiskit_spam_qns import checks
from qiskit_spam_qns.simulation.noise import NoiseTerm, White, boltzmann_factor, scaled
from qiskit_spam_qns.simulation.synthesis import GaussianNoise

_NOT_WITH_TRAJECTORIES = (
    *("dephasing", "relaxation", "excitation", "detuning", "detuning_spread", "parity_split"),
    *("heating", "gate_error", "phase_error", "leakage", "t1_jumps", "reset_memory"),
)


@dataclass(frozen=True, kw_only=True)
class SimulatedQubit:
    """A qubit for :class:`SimulatedBackend`.

    Args:
        dephasing: The terms of S₀₀(f).
        relaxation: The terms of Γ↓/2, over the offset from the qubit's frequency.
        excitation: The terms of Γ↑/2. A term that is in both lists is classical noise.
        temperature: In K. Each relaxation term also excites the qubit, by detailed balance.
        frequency: The qubit's frequency in Hz, which only ``temperature`` uses.
        detuning: A static shift of the qubit's frequency, in Hz.
        detuning_spread: The standard deviation of a shift that is new in every shot, in Hz.
        parity_split: A shift of plus or minus this many Hz, at random in every shot.
        heating: An extra rate up and down, ``heating`` × (f / 1 MHz)² in 1/s, while an x drive or
            a gate of Rabi frequency f plays.
        t1_jumps: ``relaxation`` and ``excitation`` jump between 1 − and 1 + this times their size.
        t1_jump_time: The mean device time between jumps, in seconds.
        trajectories: Exactly evolved noise, in place of all of the above.
        alpha_sp: The polarisation of the initial state.
        reset_memory: The extra chance of starting excited after a shot that ended excited.
        alpha_m: The readout's contrast, 1 − P(1|0) − P(0|1).
        delta: The readout's asymmetry, P(0|1) − P(1|0).
        readout_drift: The standard deviation with which ``alpha_m`` and ``delta`` each wander,
            over five minutes of device time.
        gate_error: The depolarising error of each ``sx``, ``x`` and ``rx``.
        listed_gate_error: The error that the backend's target lists, if not ``gate_error``.
        over_rotation: The share of its angle by which each of those gates turns too far.
        phase_error: φ in the turn exp(−i φ Z / 2) that follows each of them, in rad.
        leakage: The chance that each of them takes state 1 to state 2. That state reads as 1,
            ignores all drives, and decays to 1 at twice the qubit's downward rate.
        error_law: ``"fixed"``, or ``"quadratic"``: ``gate_error``, ``phase_error`` and
            ``leakage`` are those of ``sx``, and grow with the square of a gate's angle.
        rabi_frequency: The Rabi frequency in Hz of a pulse of amplitude 1, before compression.
        compression: k in the amplifier's law, f = rabi_frequency tanh(k a) / k.
    """

    dephasing: Sequence[NoiseTerm] = ()
    relaxation: Sequence[NoiseTerm] = ()
    excitation: Sequence[NoiseTerm] = ()
    temperature: float = 0.0
    frequency: float = 5e9
    detuning: float = 0.0
    detuning_spread: float = 0.0
    parity_split: float = 0.0
    heating: float = 0.0
    t1_jumps: float = 0.0
    t1_jump_time: float = 60.0
    trajectories: GaussianNoise | None = None
    alpha_sp: float = 1.0
    reset_memory: float = 0.0
    alpha_m: float = 1.0
    delta: float = 0.0
    readout_drift: float = 0.0
    gate_error: float = 0.0
    listed_gate_error: float | None = None
    over_rotation: float = 0.0
    phase_error: float = 0.0
    leakage: float = 0.0
    error_law: str = "fixed"
    rabi_frequency: float = 10e6
    compression: float = 0.0

    def __post_init__(self) -> None:
        for axis in ("dephasing", "relaxation", "excitation"):
            given = getattr(self, axis)
            terms = tuple(given) if isinstance(given, Sequence) else (given,)
            if not all(isinstance(term, NoiseTerm) for term in terms):
                raise TypeError(
                    f"{axis} takes White, Lorentzian and PowerLaw terms, not {given!r}."
                )
            object.__setattr__(self, axis, terms)
        boltzmann_factor(checks.positive("frequency", self.frequency), self.temperature)
        checks.number("detuning", self.detuning)
        checks.number("detuning_spread", self.detuning_spread, 0)
        checks.number("alpha_sp", self.alpha_sp, 0, 1)
        checks.number("alpha_m", self.alpha_m, 0, 1)
        checks.number("gate_error", self.gate_error, 0, 0.5)
        if self.listed_gate_error is not None:
            checks.number("listed_gate_error", self.listed_gate_error, 0, 0.5)
        checks.number("over_rotation", self.over_rotation, -1, 1)
        checks.number("phase_error", self.phase_error, -math.pi, math.pi)
        checks.number("leakage", self.leakage, 0, 1)
        checks.choice("error_law", self.error_law, ("fixed", "quadratic"))
        checks.number("parity_split", self.parity_split, 0)
        checks.number("heating", self.heating, 0)
        checks.number("t1_jumps", self.t1_jumps, 0, 1)
        # The noise is held during a shot, so faster jumps could not be played.
        checks.number("t1_jump_time", self.t1_jump_time, 1e-3)
        checks.number("reset_memory", self.reset_memory, 0, (1 + self.alpha_sp) / 2)
        checks.number("readout_drift", self.readout_drift, 0, 1)
        checks.positive("rabi_frequency", self.rabi_frequency)
        checks.number("compression", self.compression, 0)
        if self.alpha_m + abs(checks.number("delta", self.delta)) > 1 + 1e-12:
            raise ValueError("No readout has alpha_m + |delta| above 1.")
        others = [name for name in _NOT_WITH_TRAJECTORIES if getattr(self, name)]
        if self.trajectories and others:
            raise ValueError(
                f"trajectories cannot be combined with {', '.join(others)} on one qubit."
            )

    @classmethod
    def typical(cls, **changes: object) -> SimulatedQubit:
        """Return a transmon with T1 = 200 µs, T2 = 150 µs, white noise and the usual faults.

        Args:
            changes: Fields to set otherwise.
        """
        t1, t2 = 200e-6, 150e-6
        qubit = cls(
            dephasing=[White((1 / t2 - 1 / (2 * t1)) / 2)],
            relaxation=[White(1 / (2 * t1))],
            detuning=5e3,
            detuning_spread=2e3,
            heating=5.0,
            t1_jumps=0.2,
            alpha_sp=0.98,
            reset_memory=0.01,
            alpha_m=0.96,
            delta=0.01,
            readout_drift=0.003,
            gate_error=1e-4,
            over_rotation=0.002,
            phase_error=1e-3,
            leakage=1e-5,
        )
        return replace(qubit, **changes)  # type: ignore[arg-type]  # __post_init__ checks them

    def true_spectra(self, frequencies: ArrayLike) -> pd.DataFrame:
        """Return every spectrum, in 1/s, indexed by the signed ``frequencies`` (Hz).

        Detunings, heating and the errors of gates are not part of any spectrum.
        """
        f = np.atleast_1d(np.asarray(frequencies, dtype=float))

        def total(terms: Sequence[NoiseTerm | GaussianNoise], at: np.ndarray) -> np.ndarray:
            return sum((term.spectrum(at) for term in terms), np.zeros(at.shape))

        dephasing = [self.trajectories] if self.trajectories else self.dephasing
        ahead, behind = total(dephasing, f), total(dephasing, -f)
        down = total(self.relaxation, f)
        up = total(self.excitation, f) + boltzmann_factor(self.frequency, self.temperature) * down
        columns = {
            "dephasing": ahead,
            "dephasing_classical": ahead + behind,
            "dephasing_quantum": ahead - behind,
            "excitation": up,
            "relaxation": down,
            "transverse_classical": up + down,
            "transverse_quantum": up - down,
        }
        return pd.DataFrame(columns, index=pd.Index(f, name="frequency"))

    def _coherence_times(self) -> tuple[float | None, float | None]:
        """Return T1, and roughly the echo time T2, as a device would list them."""
        transverse = float(self.true_spectra(0.0).transverse_classical.iloc[0])
        rate = 1e4
        for _ in range(6):  # an echo of length T samples the noise near 1/T
            rate = transverse + float(self.true_spectra(max(rate, 1)).dephasing_classical.iloc[0])
        return (1 / (2 * transverse) if transverse else None, 1 / rate if rate else None)

    def _changes(self) -> bool:
        """Whether a shot depends on when it is taken."""
        return bool(self.t1_jumps or self.reset_memory or self.readout_drift)

    def _held(self, scale: float) -> SimulatedQubit:
        """Return this qubit without jumps, its transverse noise ``scale`` times as strong."""
        return replace(
            self,
            relaxation=[scaled(term, scale) for term in self.relaxation],
            excitation=[scaled(term, scale) for term in self.excitation],
            t1_jumps=0.0,
        )

    def _listed_error(self) -> float:
        return self.gate_error if self.listed_gate_error is None else self.listed_gate_error

    def _amplify(self, amplitude: float) -> float:
        k = self.compression
        return self.rabi_frequency * (math.tanh(k * amplitude) / k if k else amplitude)
