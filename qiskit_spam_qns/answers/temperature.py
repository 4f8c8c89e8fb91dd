"""How hot is the noise?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.constants import Boltzmann, Planck
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.statistics import good_points, robust_result, whiten
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

_CHISQ_95 = 3.84
_EXPONENTS = np.sinh(np.linspace(-8, 8, 81)) / 50  # h f / k T, finely near 0, up to ±30


@dataclass(frozen=True, repr=False)
class Temperature:
    """An effective temperature in K, by detailed balance.

    Attributes:
        value: The best fit, or None if the data give only a bound, or no temperature fits.
        low: The lower end of the 95 % interval, which may be 0. NaN if no temperature fits.
        high: The upper end, which may be infinite.
        p_value: Of one temperature at all frequencies.
        by_frequency: Each frequency's own ``value``, ``low`` and ``high``.
    """

    value: float | None
    low: float
    high: float
    p_value: float
    by_frequency: pd.DataFrame

    def __repr__(self) -> str:
        if math.isnan(self.low):
            bounded = self.by_frequency[self.by_frequency["high"] < math.inf].dropna()
            if bounded.empty:
                return "not defined (no positive temperature fits)"
            at, value, low, high = bounded.loc[bounded["high"].idxmin()]
            coldest = Temperature(value if low else None, low, high, 1.0, bounded)
            return (
                f"not the same at all frequencies; the coldest is {coldest}, at {at / 1e6:.6g} MHz"
            )
        if self.value is not None:
            return f"{_kelvin(self.value)} (95 %: {_kelvin(self.low)} to {_kelvin(self.high)})"
        if self.high < math.inf:
            return f"below {_kelvin(self.high)}"
        return f"above {_kelvin(self.low)}" if self.low else "not bounded by these data"


def bath_temperature(run: ExperimentData | QNSResult) -> Temperature:
    """Return the dephasing bath's temperature, from S(f) / S(−f) = exp(−h f / k T).

    Without z drives or ``t1``, the qubit's own decay adds to both sides and makes the bath look
    hotter, so this gives an upper bound only.
    """
    result = robust_result(run)
    frequencies, values, covariance = good_points(result, "dephasing")
    up = np.flatnonzero((frequencies > 0) & np.isin(-frequencies, frequencies))
    pairs = np.concatenate([up, np.searchsorted(frequencies, -frequencies[up])])
    found = _balance(frequencies[up], values[pairs], covariance[np.ix_(pairs, pairs)])
    if "transverse_classical" in result or result.t1 is not None:
        return found
    points = found.by_frequency.assign(value=np.nan, low=0.0)
    # Each point bounds it, if no one temperature fits them all.
    high = points["high"].median() if math.isnan(found.high) else found.high
    return Temperature(None, 0.0, high, found.p_value, points)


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
    kept = np.concatenate([result["excitation"].good, result["relaxation"].good])
    values = np.concatenate([result["excitation"].values, result["relaxation"].values])
    covariance = result.covariance("excitation", "relaxation")
    return _balance(qubit_frequency + offsets, values[kept], covariance[np.ix_(kept, kept)])


def _balance(frequencies: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> Temperature:
    """Fit up = down · exp(−h f / k T); ``values`` holds all up rates, then all down rates."""
    top = frequencies.max()

    def chisq(exponent: float) -> float:
        # Linear in the data, so this is exact even where a rate is within its error of zero.
        share = 1 / (1 + np.exp(exponent * frequencies / top))
        contrast = np.hstack([np.diag(1 - share), -np.diag(share)])
        return float(np.sum(whiten(contrast @ covariance @ contrast.T, contrast @ values) ** 2))

    scan = np.array([chisq(exponent) for exponent in _EXPONENTS])
    near = _EXPONENTS[np.clip(scan.argmin() + np.array([-1, 1]), 0, len(scan) - 1)]
    best = minimize_scalar(chisq, bounds=near, method="bounded")
    p_value = float(chdtrc(max(len(frequencies) - 1, 1), best.fun))

    def edge(direction: int) -> float:
        beyond = _EXPONENTS[(direction * (_EXPONENTS - best.x) > 0) & (scan > best.fun + _CHISQ_95)]
        if not len(beyond):
            return direction * math.inf
        outside = beyond[0 if direction > 0 else -1]
        return float(brentq(lambda x: chisq(x) - best.fun - _CHISQ_95, best.x, outside))

    def kelvin(exponent: float) -> float:
        return float(Planck * top / Boltzmann / exponent) if exponent > 0 else math.inf

    low, high = kelvin(edge(1)), kelvin(edge(-1))
    points = _point_by_point(frequencies, values, covariance)
    if p_value < 0.003 or low == math.inf:
        return Temperature(None, math.nan, math.nan, p_value, points)
    value = kelvin(best.x) if low and high < math.inf else None
    return Temperature(value, low, high, p_value, points)


def _point_by_point(f: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """Return each frequency's temperature, with Fieller's interval for the ratio up / down."""
    (up, down), (var_up, var_down) = values.reshape(2, -1), np.diag(covariance).reshape(2, -1)
    a = down**2 - _CHISQ_95 * var_down
    b = up * down - _CHISQ_95 * np.diag(covariance, len(f))
    c = up**2 - _CHISQ_95 * var_up
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.sqrt(b**2 - a * c)
        ratios = np.array([up / down, (b - reach) / a, (b + reach) / a])
        ratios[:, a <= 0] = np.array([[np.nan], [0], [1]])
        value, low, high = Planck * f / Boltzmann / np.abs(np.log(np.clip(ratios, 0, 1)))
    return pd.DataFrame({"frequency": f, "value": value, "low": low, "high": high})


def _kelvin(value: float) -> str:
    scale, unit = (1, "K") if value >= 1 else (1e3, "mK") if value >= 1e-3 else (1e6, "µK")
    return f"{value * scale:.3g} {unit}"
