"""The map between a pulse's amplitude and the frequency that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from qiskit_spam_qns import checks

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class AmplitudeMap:
    """A monotonic curve through measured points. It does not extrapolate.

    Args:
        amplitudes: In the instrument's units, ascending.
        frequencies: In Hz: Rabi frequencies, or the qubit's signed shifts for a z drive.
    """

    amplitudes: Sequence[float]
    frequencies: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("amplitudes", "frequencies"):
            object.__setattr__(self, name, tuple(checks.numbers(name, getattr(self, name))))
        if len(self.amplitudes) != len(self.frequencies) or len(self.amplitudes) < 2:
            raise ValueError("A map needs as many frequencies as amplitudes, and at least two.")
        rises = np.diff(self.frequencies)
        if np.any(np.diff(self.amplitudes) <= 0) or not (all(rises > 0) or all(rises < 0)):
            raise ValueError(
                "The amplitudes must ascend, and the frequencies must rise or fall with them: "
                "leave out the amplitudes at which the amplifier saturates."
            )

    @cached_property
    def _curve(self) -> PchipInterpolator:
        # No amplitude gives no frequency, which steadies the curve's low end.
        origin = [0.0] if self.amplitudes[0] > 0 and self.frequencies[0] > 0 else []
        return PchipInterpolator([*origin, *self.amplitudes], [*origin, *self.frequencies])

    def frequency(self, amplitude: float) -> float:
        """Return the frequency in Hz that an amplitude gives."""
        low, high = self.amplitudes[0], self.amplitudes[-1]
        if not low <= amplitude <= high:
            raise ValueError(
                f"{amplitude:g} is outside the calibrated amplitudes, {low:g} to {high:g}."
            )
        return float(self._curve(amplitude))

    def amplitude(self, frequency: float) -> float:
        """Return the amplitude that gives a frequency in Hz."""
        low, high = min(self.frequencies), max(self.frequencies)
        if not low <= frequency <= high:
            raise ValueError(
                f"{frequency / 1e6:g} MHz is out of reach: the calibration covers "
                f"{low / 1e6:.4g} to {high / 1e6:.4g} MHz."
            )
        if frequency in self.frequencies:
            return self.amplitudes[self.frequencies.index(frequency)]
        ends = self.amplitudes[0], self.amplitudes[-1]
        return float(brentq(lambda amplitude: self._curve(amplitude) - frequency, *ends))

    def __json_encode__(self) -> dict[str, object]:
        points = {"amplitudes": self.amplitudes, "frequencies": self.frequencies}
        return {**points, "version": _FORMAT_VERSION}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> AmplitudeMap:
        fields = checks.stored("AmplitudeMap", value, _FORMAT_VERSION)
        return cls(amplitudes=fields["amplitudes"], frequencies=fields["frequencies"])
