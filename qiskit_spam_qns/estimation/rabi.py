"""The frequency of a Rabi oscillation."""

from __future__ import annotations

import lmfit
import numpy as np
from uncertainties import UFloat, ufloat


def fit_rabi(times: np.ndarray, zeros: np.ndarray, shots: np.ndarray) -> tuple[UFloat, str]:
    """Return the frequency in Hz of a damped cosine, and why it is bad, or "".

    The phase is free, as a pulse's ramps add an angle that does not grow with its length.
    """
    x, mean = times / times.max(), 2 * zeros / shots - 1
    cycles = np.arange(0.5, 0.9 * len(x), 0.05)
    overlaps = np.exp(-2j * np.pi * cycles[:, None] * x) @ (mean - mean.mean())
    best = np.abs(overlaps).argmax()
    error = np.sqrt((1 - (mean * shots / (shots + 2)) ** 2) / shots)

    def residual(params: lmfit.Parameters) -> np.ndarray:
        turns, phase, contrast, damping, offset = (p.value for p in params.values())
        wave = np.cos(2 * np.pi * turns * x + phase) * np.exp(-max(damping, -20) * x)
        return (offset + contrast * wave - mean) / error

    start = lmfit.create_params(
        turns=cycles[best], phase=np.angle(overlaps[best]), contrast=0.8, damping=0.1, offset=0.01
    )
    fitted = lmfit.minimize(residual, start, scale_covar=False)
    turns, contrast = fitted.params["turns"], fitted.params["contrast"]
    spread = (turns.stderr or turns.value) * np.sqrt(max(fitted.redchi, 1))
    reason = ""
    if contrast.value < 0.2 or np.std(fitted.residual * error) > 0.25 * contrast.value:
        reason = "no clean oscillation: check the qubit's frequency, or raise max_frequency"
    elif turns.value < 1 or spread > 0.02 * turns.value:
        reason = "too few periods to fix the frequency: lower max_frequency, or take more shots"
    return ufloat(turns.value, abs(spread)) / times.max(), reason
