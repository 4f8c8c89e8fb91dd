"""What every method hands on: each curve's rate and drift, with α and δ."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from qiskit_spam_qns.estimation.fitting.points import Points


@dataclass
class Fit:
    """The fitted curves.

    The estimates are, in order: every rate R, every drift D (for α_SP = 1), α and δ. One that
    the data cannot give is NaN. Their covariance is ``loadings @ loadings.T``.
    """

    points: Points
    parameters: np.ndarray  # (curves, 4), as model.predict takes them
    estimates: np.ndarray
    loadings: np.ndarray
    reasons: list[str]  # why each curve is bad
    chisq: np.ndarray  # of each curve, against binomial errors
    freedom: np.ndarray
    drift_reasons: dict[int, str] = field(default_factory=dict)  # for curves with a sound rate
    spam_reason: str = ""
    average_reasons: tuple[str, str] = ("", "")  # for an α and a δ on which no drift rests
    notes: list[str] = field(default_factory=list)


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Return L with L Lᵀ = covariance, for stacked matrices that may be singular or ill scaled."""
    scale = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / scale[..., :, None] / scale[..., None, :])
    return scale[..., :, None] * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
