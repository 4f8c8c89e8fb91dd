"""What every method hands on: each curve's rate and drift, with α and δ."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.flags import Flag, Label
from qiskit_spam_qns.estimation.quantity import Quantity


class Intercept(NamedTuple):
    """The α and δ that the curves share."""

    alpha: Quantity
    delta: Quantity


@dataclass(frozen=True)
class Fit:
    """The fitted curves. Their drifts are for α_SP = 1."""

    points: Points
    parameters: np.ndarray  # one row a curve, as model.predict takes them
    decays: Decays
    intercept: Intercept | None
    chisq: np.ndarray  # of each curve, against binomial errors
    freedom: np.ndarray
    drift_flags: list[Flag | None]  # for a curve whose rate may be sound
    scale_flag: Flag | None = None  # why the α on which every drift rests is bad
    notes: list[str] = field(default_factory=list)
    shared: dict[str, Quantity] = field(default_factory=dict)  # by the joint fit's names
    left_out: list[tuple[Label, ...]] = field(default_factory=list)  # each curve's outliers
    leaks: Quantity | None = None  # each curve's rate of leakage, in 1/s


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Return L with L Lᵀ = covariance, for stacked matrices that may be singular or ill scaled."""
    scale = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / scale[..., :, None] / scale[..., None, :])
    return scale[..., :, None] * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def side_by_side(rows: np.ndarray) -> np.ndarray:
    """Return each curve's loadings on its own errors, in columns that no other curve uses."""
    count, width = rows.shape
    spread = np.zeros((count, count, width))
    spread[np.arange(count), np.arange(count)] = rows
    return spread.reshape(count, count * width)
