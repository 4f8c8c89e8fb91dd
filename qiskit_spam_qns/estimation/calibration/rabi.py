"""The frequency of a Rabi oscillation."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import lmfit
import numpy as np
from uncertainties import UFloat, ufloat

from qiskit_spam_qns.estimation.fitting.model import shot_variance


class Oscillation(NamedTuple):
    """A fitted Rabi oscillation. ``reason`` says why it is bad, or is ""."""

    frequency: UFloat
    reason: str
    times: np.ndarray
    means: np.ndarray
    model: Callable[[np.ndarray], np.ndarray]


def fit_rabi(times: np.ndarray, zeros: np.ndarray, shots: np.ndarray) -> Oscillation:
    """Fit a damped cosine. Its phase is free, as a pulse's ramps add a fixed angle."""
    x, mean = times / times.max(), 2 * zeros / shots - 1
    cycles = np.arange(0.5, 0.9 * len(x), 0.05)
    overlaps = np.exp(-2j * np.pi * cycles[:, None] * x) @ (mean - mean.mean())
    best = np.abs(overlaps).argmax()
    error = np.sqrt(shot_variance(mean, shots))

    def model(params: lmfit.Parameters, at: np.ndarray) -> np.ndarray:
        turns, phase, contrast, damping, offset = (p.value for p in params.values())
        return offset + contrast * np.cos(2 * np.pi * turns * at + phase) * np.exp(
            -max(damping, -20) * at
        )

    start = lmfit.create_params(
        turns=cycles[best], phase=np.angle(overlaps[best]), contrast=0.8, damping=0.1, offset=0.01
    )
    fitted = lmfit.minimize(
        lambda p: (model(p, x) - mean) / error, start, "least_squares", scale_covar=False
    )
    turns, contrast = fitted.params["turns"], fitted.params["contrast"]
    spread = (turns.stderr or turns.value) * np.sqrt(max(fitted.redchi, 1))
    reason = ""
    if contrast.value < 0.2 or np.std(fitted.residual * error) > 0.25 * contrast.value:
        reason = "no clean oscillation: check the qubit's frequency, or raise max_frequency"
    elif turns.value < 1 or spread > 0.02 * turns.value:
        reason = "too few periods to fix the frequency: lower max_frequency, or take more shots"
    frequency = ufloat(turns.value, abs(spread)) / times.max()
    return Oscillation(
        frequency, reason, times, mean, lambda t: model(fitted.params, t / times.max())
    )
