"""Terms from which a noise spectrum is composed.

Each term gives its spectrum S(f) in closed form, and its correlation function as a sum of
exponentials, C(τ) = Σ c exp(−ν τ) for τ > 0, so that S = Σ 2 Re c / (ν + 2πi f).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Boltzmann, Planck

from qiskit_spam_qns import checks

Exponential = tuple[float, complex]


def boltzmann_factor(frequency: float, temperature: float) -> float:
    """Return exp(−h |f| / k T)."""
    if not temperature >= 0:
        raise ValueError(f"temperature must be at least 0 K, not {temperature!r}.")
    return math.exp(-Planck * abs(frequency) / (Boltzmann * temperature)) if temperature else 0.0


@dataclass(frozen=True)
class White:
    """Noise without memory: S(f) = ``level``, in 1/s."""

    level: float

    def __post_init__(self) -> None:
        checks.number("level", self.level, 0)

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        """Return S at ``frequencies`` (Hz), in 1/s."""
        return np.full(np.shape(frequencies), float(self.level))

    def _exponentials(self) -> list[Exponential]:
        return []


@dataclass(frozen=True)
class Lorentzian:
    """A line: S(f) = height / (1 + (2 (f − frequency) / width)²), and its mirror image.

    Args:
        height: The peak, in 1/s.
        frequency: The signed centre, in Hz. In dephasing noise, a cold bath sits below zero.
        width: The full width at half maximum, in Hz.
        mirror: The relative height of a second line at ``-frequency``: 0 for a one-sided line,
            1 for a symmetric, classical one.
    """

    height: float
    frequency: float
    width: float
    mirror: float = 0.0

    def __post_init__(self) -> None:
        checks.number("height", self.height, 0)
        checks.number("frequency", self.frequency)
        checks.positive("width", self.width)
        checks.number("mirror", self.mirror, 0, 1)

    @classmethod
    def thermal(
        cls, height: float, frequency: float, width: float, temperature: float
    ) -> Lorentzian:
        """Return a dephasing line whose two peaks obey detailed balance at ``temperature`` (K)."""
        return cls(height, -abs(frequency), width, boltzmann_factor(frequency, temperature))

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        """Return S at ``frequencies`` (Hz), in 1/s."""
        f = np.asarray(frequencies, dtype=float)
        main, image = (1 / (1 + (2 * (x - self.frequency) / self.width) ** 2) for x in (f, -f))
        return self.height * (main + self.mirror * image)

    def _exponentials(self) -> list[Exponential]:
        damping = math.pi * self.width
        decay = complex(damping, -2 * math.pi * self.frequency)
        weight = self.height * damping / 2
        return [(weight, decay), (weight * self.mirror, decay.conjugate())]


@dataclass(frozen=True)
class PowerLaw:
    """Classical 1/f noise: S(f) = level (1 MHz / abs(f))^exponent between soft cut-offs.

    It is a sum of zero-centred Lorentzians, two a decade, so it is flat below ``low`` and
    falls as 1/f² above ``high``.

    Args:
        level: S at 1 MHz, in 1/s.
        low: The lower cut-off, in Hz.
        high: The upper cut-off, in Hz.
        exponent: Between 0.1 and 1.9.
    """

    level: float
    low: float
    high: float
    exponent: float = 1.0

    def __post_init__(self) -> None:
        checks.number("level", self.level, 0)
        checks.number("exponent", self.exponent, 0.1, 1.9)
        if checks.positive("low", self.low) >= checks.positive("high", self.high):
            raise ValueError(f"low ({self.low:g} Hz) must be below high ({self.high:g} Hz).")

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        """Return S at ``frequencies`` (Hz), in 1/s."""
        corners, heights = self._plateaus()
        return (heights / (1 + (np.asarray(frequencies)[..., None] / corners) ** 2)).sum(axis=-1)

    def _plateaus(self) -> tuple[np.ndarray, np.ndarray]:
        # f^−p = (2/π) sin(πp/2) ∫ dln g · g^−p / (1 + f²/g²)
        p = self.exponent
        steps = math.ceil(2 * math.log10(self.high / self.low))
        corners = np.geomspace(self.low, self.high, steps + 1)
        ratio = corners[1] / corners[0]
        heights = self.level * (1e6 / corners) ** p * math.log(ratio)
        heights *= 2 / math.pi * math.sin(math.pi * p / 2)
        # The end terms stand in for all those beyond them, which keeps the law true inside.
        heights[0] /= 1 - ratio ** (p - 2)
        heights[-1] /= 1 - ratio**-p
        return corners, heights

    def _exponentials(self) -> list[Exponential]:
        return [(math.pi * g * h, 2 * math.pi * g) for g, h in zip(*self._plateaus(), strict=True)]


NoiseTerm = White | Lorentzian | PowerLaw


def scaled(term: NoiseTerm, factor: float) -> NoiseTerm:
    """Return a term whose spectrum is ``factor`` times as high."""
    if isinstance(term, Lorentzian):
        return replace(term, height=factor * term.height)
    return replace(term, level=factor * term.level)
