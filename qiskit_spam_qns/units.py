"""The conventions in which a spectrum can be shown; docs/method.md derives them."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from qiskit_spam_qns import checks

Unit = Literal["1/s", "1/ms", "rad^2/s", "Hz^2/Hz", "lifetime"]


class Convention(NamedTuple):
    """How to get from a spectrum in 1/s to another convention.

    Attributes:
        factor: On the values. A lifetime is the inverse of the product.
        title: What the converted values are, if not the spectrum itself.
        mirrored: True if positive frequencies relax, and not excite.
    """

    factor: float
    title: str = ""
    mirrored: bool = False


_RATES = {"1/s": Convention(1.0), "1/ms": Convention(1e-3)}
_BY_SPECTRUM = {
    "rad^2/s": {
        "dephasing": Convention(4.0, "Two-sided, 4 S(−f)", mirrored=True),
        "dephasing_classical": Convention(2.0, "Two-sided, symmetrised, 2 S⁺(f)"),
    },
    "Hz^2/Hz": {"dephasing_classical": Convention(np.pi**-2, "One-sided, S⁺(f)/π²")},
    "lifetime": {
        "dephasing_classical": Convention(1.0, "Driven dephasing time, 1/S⁺(f)"),
        "excitation": Convention(2.0, "Excitation time, 1/Γ↑"),
        "relaxation": Convention(2.0, "Relaxation time, 1/Γ↓"),
        "transverse_classical": Convention(2.0, "T1 = 1/(2 T⁺(f))"),
    },
}


def applies(unit: str, name: str) -> bool:
    """Whether a spectrum has a meaning in a unit."""
    checks.choice("unit", unit, [*_RATES, *_BY_SPECTRUM])
    return unit in _RATES or name in _BY_SPECTRUM[unit]


def convention(unit: str, name: str) -> Convention:
    """Return a spectrum's conversion, or say which spectra have one."""
    if not applies(unit, name):
        raise ValueError(f"The unit {unit!r} is for {', '.join(_BY_SPECTRUM[unit])}, not {name}.")
    return _RATES.get(unit) or _BY_SPECTRUM[unit][name]


def lifetimes(rates: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """Return 1/rate as ``value`` and ``error``, and its 95 % interval as ``low`` and ``high``.

    A rate that is not 3σ above 0 gives only ``low``: no value, and an infinite ``high``.
    """
    clear = np.where(rates > 3 * errors, rates, np.nan)
    with np.errstate(divide="ignore"):
        low = 1 / (np.maximum(rates, 0) + 1.96 * errors)
    high = np.where(np.isnan(clear), np.inf, 1 / (clear - 1.96 * errors))
    return {"value": 1 / clear, "error": errors / clear**2, "low": low, "high": high}
