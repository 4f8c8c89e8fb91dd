"""Gaussian noise trajectories by discrete spectral synthesis (the paper's appendix)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from qiskit_spam_qns import checks

# S⁺ / S̃ for each coupling
_CLASSICAL_SHARE = {"classical": 2.0, "two-axis": 1.0, "three-axis": 1.5}
_STEPS_PER_CYCLE = 12
_MAX_SAMPLES = 50_000_000


@dataclass(frozen=True)
class GaussianNoise:
    """Dephasing by a Gaussian process β(t), evolved exactly, one trajectory at a time.

    ================  ===========================================  =======  =========
    ``coupling``      H                                            S⁺       S⁻
    ================  ===========================================  =======  =========
    ``"classical"``   Z β(t)                                       2 S̃      0
    ``"two-axis"``    Z [β(t) τx + β(t + γ) τy] / 2                S̃        S̃ sin γω
    ``"three-axis"``  Z [β(t) τx + β(t + γ) τy + β(t) τz] / 2      1.5 S̃    S̃ sin γω
    ================  ===========================================  =======  =========

    τ acts on a bath qubit that starts in its state 0. It depolarises too, so the last two
    forms have these spectra only while S⁺t ≪ 1.

    Args:
        generator: S̃, the spectrum of β in 1/s, as a function of an array of frequencies ≥ 0 in Hz.
        cutoff: The frequency in Hz above which S̃ is taken as zero.
        coupling: As in the table.
        lag: γ, in seconds.
        trajectories: The size of the ensemble. All circuits share it, so rates are off by about
            1/√trajectories however many shots are taken. For decays that run their course,
            take ten times the shots, or the analysis may flag the ensemble's own noise.
        seed: Selects the ensemble.
    """

    generator: Callable[[np.ndarray], ArrayLike]
    cutoff: float
    coupling: str = "classical"
    lag: float = 0.0
    trajectories: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        checks.positive("cutoff", self.cutoff)
        checks.choice("coupling", self.coupling, _CLASSICAL_SHARE)
        checks.number("lag", self.lag)
        checks.count("trajectories", self.trajectories)
        checks.count("seed", self.seed, 0)
        self._generating(np.linspace(0, self.cutoff, 101)[1:])

    @property
    def step(self) -> float:
        """The time over which a trajectory is held constant, in seconds."""
        return 1 / (_STEPS_PER_CYCLE * self.cutoff)

    @cached_property
    def _outcomes(self) -> dict[tuple, dict[tuple, np.ndarray]]:
        """What has been evolved, for all qubits that have this noise."""
        return {}

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        """Return S₀₀ = (S⁺ + S⁻) / 2 at signed ``frequencies`` (Hz), in 1/s."""
        f = np.asarray(frequencies, dtype=float)
        quantum = 0 if self.coupling == "classical" else np.sin(2 * np.pi * f * self.lag)
        return self._generating(np.abs(f)) * (_CLASSICAL_SHARE[self.coupling] + quantum) / 2

    def sample(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Return β(t) and β(t + γ) in rad/s, each of shape (steps, trajectories).

        β(t) = Σ G_j (A_j cos ω_j t + B_j sin ω_j t), with G_j² = S̃(ω_j) dω / π and A, B normal.
        """
        if steps * self.trajectories > _MAX_SAMPLES:
            raise ValueError(
                f"{self.trajectories} trajectories of {steps} steps need too much memory (the "
                f"limit is {_MAX_SAMPLES:,} samples). Lower cutoff, trajectories or the times."
            )
        size = fft.next_fast_len(2 * steps)  # the process repeats after `size` steps
        spacing = 1 / (size * self.step)
        f = (np.arange(int(self.cutoff / spacing)) + 0.5) * spacing
        gains = np.sqrt(2 * spacing * self._generating(f))
        normal = np.random.default_rng(self.seed).normal(size=(2, self.trajectories, f.size))
        amplitudes = gains * (normal[0] + 1j * normal[1])
        half_bin = np.exp(1j * np.pi * np.arange(steps) / size)

        def at(shift: float) -> np.ndarray:
            shifted = amplitudes * np.exp(2j * np.pi * f * shift)
            chunks = np.array_split(shifted, -(-self.trajectories // 200))
            waves = [(fft.ifft(c, size, norm="forward")[:, :steps] * half_bin).real for c in chunks]
            return np.ascontiguousarray(np.concatenate(waves).T)

        now = at(0.0)
        return now, at(self.lag) if self.lag else now

    def _generating(self, f: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(np.asarray(self.generator(f), dtype=float), f.shape)
        values = np.where(f <= self.cutoff, values, 0.0)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError("generator must return finite values that are not negative.")
        return values
