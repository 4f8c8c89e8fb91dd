"""How hot is the noise?"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.constants import Boltzmann, Planck
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc
from uncertainties import std_dev

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.gate_errors import gate_biases, uncalibrated
from qiskit_spam_qns.answers.quantum import quantumness
from qiskit_spam_qns.answers.statistics import ESTABLISHED, good_points, robust_result, whiten
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

_CHISQ_95 = 3.84
_EXPONENTS = np.sinh(np.linspace(-8, 8, 81)) / 50  # h f / k T, finely near 0, up to ±30
_MAX_BANDS = 64  # more frequencies than this are pooled, which keeps the scan quick


@dataclass(frozen=True, repr=False)
class Temperature:
    """An effective temperature in K, by detailed balance.

    Attributes:
        value: The best fit, or None if the data give only a bound, or no temperature fits.
        low: The lower end of the 95 % interval, which may be 0. NaN if no temperature fits.
        high: The upper end, which may be infinite.
        p_value: Of one temperature at all frequencies.
        by_frequency: Each frequency's own ``value``, ``low`` and ``high``. The value is NaN where
            there is only a bound.
        assumes: What must be true for these numbers to hold, and was not measured.
    """

    value: float | None
    low: float
    high: float
    p_value: float
    by_frequency: pd.DataFrame
    assumes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        if math.isnan(self.low):
            if len(self.by_frequency) > 1 and self.by_frequency["value"].notna().any():
                return "not the same at all frequencies, so it has no one value"
            return "not defined (no one positive temperature fits)"
        if self.value is not None:
            text = f"{_kelvin(self.value)} (95 %: {_kelvin(self.low)} to {_kelvin(self.high)})"
        elif self.high < math.inf:
            text = f"below {_kelvin(self.high)}"
        elif self.low:
            text = f"above {_kelvin(self.low)}"
        else:
            return "not bounded by these data"
        return f"{text}, if {' and '.join(self.assumes)}" if self.assumes else text


def bath_temperature(run: ExperimentData | QNSResult) -> Temperature:
    """Return the dephasing bath's temperature, from S(f) / S(−f) = exp(−h f / k T).

    Without z drives or ``t1``, the qubit's own decay adds to both sides and makes the bath look
    hotter, so this gives an upper bound only. Noise that is not shown to be asymmetric gives no
    value and no upper bound.
    """
    result = robust_result(run)
    frequencies, values, covariance = good_points(result, "dephasing")
    up = np.flatnonzero((frequencies > 0) & np.isin(-frequencies, frequencies))
    pairs = np.concatenate([up, np.searchsorted(frequencies, -frequencies[up])])
    found = _balance(frequencies[up], values[pairs], covariance[np.ix_(pairs, pairs)])
    test = quantumness(result)
    if "transverse_classical" not in result and result.t1 is None:
        points = found.by_frequency.assign(value=np.nan, low=0.0)
        # Each point bounds it, if no one temperature fits them all.
        high = points["high"].fillna(math.inf).median() if math.isnan(found.high) else found.high
        found = Temperature(None, 0.0, high, found.p_value, points)
    if not test.asymmetric and not math.isnan(found.high):
        found = replace(found, value=None, high=math.inf)
    doubts = {
        "S⁻ is not from a defect beside the qubit": bool(test.advice),
        "the gates' errors and leakage are negligible": uncalibrated(result),
    }
    return replace(found, assumes=tuple(text for text, doubted in doubts.items() if doubted))


def qubit_temperature(run: ExperimentData | QNSResult, qubit_frequency: float) -> Temperature:
    """Return the temperature toward which the qubit relaxes, from excitation / relaxation.

    It rests on α_SP. A qubit that starts in equilibrium, and is taken to have α_SP = 1, shows no
    excitation however warm it is; so measure α_SP, or give it.

    Args:
        run: A result, or an ``ExperimentData``.
        qubit_frequency: In Hz.
    """
    result: QNSResult = robust_result(run)
    offsets = good_points(result, "excitation")[0]
    checks.number("qubit_frequency, in Hz,", qubit_frequency, max(1e6, 10 * np.abs(offsets).max()))
    up, down = result["excitation"], result["relaxation"]
    good = up.good & down.good
    kept, values = np.tile(good, 2), np.concatenate([up.values, down.values])
    covariance = result.covariance("excitation", "relaxation")[np.ix_(kept, kept)]
    found = _balance(qubit_frequency + up.frequencies[good], values[kept], covariance)
    doubts = {
        "α_SP = 1": result.alpha_sp == 1 and not std_dev(result.alpha_sp),
        "the gates' errors are negligible": "transverse_classical" in gate_biases(result),
    }
    return replace(found, assumes=tuple(text for text, doubted in doubts.items() if doubted))


def _imbalance(
    frequencies: np.ndarray, values: np.ndarray, covariance: np.ndarray
) -> Callable[[float], float]:
    """Return the χ² of detailed balance, as a function of h f / k T at the highest frequency."""
    size, relative = len(frequencies), frequencies / frequencies.max()
    band = np.arange(size) * min(size, _MAX_BANDS) // size
    precision = 1 / np.maximum(np.diag(covariance).reshape(2, -1).sum(axis=0), 1e-100)
    pool = (band == np.unique(band)[:, None]) * precision
    pool /= pool.sum(axis=1, keepdims=True)
    both = np.kron(np.eye(2), pool)
    (up, down), pooled = values.reshape(2, -1), both @ covariance @ both.T

    def chisq(exponent: float) -> float:
        # Linear in the data, so this is exact even where a rate is within its error of zero.
        share = 1 / (1 + np.exp(exponent * relative))
        contrast = np.hstack([np.diag(pool @ (1 - share)), -np.diag(pool @ share)])
        left = pool @ ((1 - share) * up - share * down)
        return float(np.sum(whiten(contrast @ pooled @ contrast.T, left) ** 2))

    return chisq


def _balance(frequencies: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> Temperature:
    """Fit up = down · exp(−h f / k T); ``values`` holds all up rates, then all down rates."""
    points = _point_by_point(frequencies, values, covariance)
    if not len(frequencies):
        return Temperature(None, 0.0, math.inf, 1.0, points)
    top, chisq = frequencies.max(), _imbalance(frequencies, values, covariance)
    scan = np.array([chisq(exponent) for exponent in _EXPONENTS])
    near = _EXPONENTS[np.clip(scan.argmin() + np.array([-1, 1]), 0, len(scan) - 1)]
    best = minimize_scalar(chisq, bounds=near, method="bounded")
    p_value = float(chdtrc(max(min(len(frequencies), _MAX_BANDS) - 1, 1), best.fun))

    def edge(direction: int) -> float:
        beyond = _EXPONENTS[(direction * (_EXPONENTS - best.x) > 0) & (scan > best.fun + _CHISQ_95)]
        if not len(beyond):
            return direction * math.inf
        outside = beyond[0 if direction > 0 else -1]
        return float(brentq(lambda x: chisq(x) - best.fun - _CHISQ_95, best.x, outside))

    def kelvin(exponent: float) -> float:
        return float(Planck * top / Boltzmann / exponent) if exponent > 0 else math.inf

    low, high = kelvin(edge(1)), kelvin(edge(-1))
    if p_value < 0.003 or low == math.inf:
        return Temperature(None, math.nan, math.nan, p_value, points)
    # A value needs both a rate upward, and that the two rates differ.
    if scan[-1] < best.fun + ESTABLISHED**2:
        low = 0.0
    if chisq(0.0) < best.fun + ESTABLISHED**2:
        high = math.inf
    value = kelvin(best.x) if low and high < math.inf else None
    return Temperature(value, low, high, p_value, points)


def _point_by_point(f: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """Return each frequency's temperature, with Fieller's interval for the ratio up / down."""
    (up, down), (var_up, var_down) = values.reshape(2, -1), np.diag(covariance).reshape(2, -1)
    up = np.maximum(up, 0)  # a rate below 0 by chance must not tighten the bound
    a = down**2 - _CHISQ_95 * var_down
    b = up * down - _CHISQ_95 * np.diag(covariance, len(f))
    c = up**2 - _CHISQ_95 * var_up
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.sqrt(b**2 - a * c)
        ratios = np.array([up / down, (b - reach) / a, (b + reach) / a])
        ratios[:, (a <= 0) | (down <= 0)] = np.array([[np.nan], [0], [1]])
        value, low, high = Planck * f / Boltzmann / np.abs(np.log(np.clip(ratios, 0, 1)))
    value[(low == 0) | (high == np.inf)] = np.nan
    return pd.DataFrame({"frequency": f, "value": value, "low": low, "high": high})


def _kelvin(value: float) -> str:
    scale, unit = (1, "K") if value >= 1 else (1e3, "mK") if value >= 1e-3 else (1e6, "µK")
    return f"{float(f'{value * scale:.3g}'):g} {unit}"
