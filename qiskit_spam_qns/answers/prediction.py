"""What will the noise do to a circuit?

Under π pulses that switch the sign y(t) of the dephasing, the coherence is exp(−χ), with

    χ = T⁺(0) t + (1/π) ∫₀^∞ S⁺(ω) |ŷ(ω)|² dω.

S⁺ is interpolated between the good points, so χ is linear in them and takes their covariance.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from uncertainties import UFloat, nominal_value, ufloat, umath

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.statistics import good_points, robust_result
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.estimation.spectra.grid import (
    OUTSIDE_UNCERTAINTY,
    exposure,
    gap_errors,
    interpolate,
)
from qiskit_spam_qns.report import value_text
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.spectrum import Spectrum

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

MAX_PULSES = 1024


@dataclass(frozen=True)
class Prediction:
    """A predicted time in seconds, and the share of its decay from outside the measured band."""

    value: UFloat
    outside_band: float

    def __str__(self) -> str:
        time = value_text(self.value * 1e6)
        return (
            f"{time} µs; {self.outside_band:.0%} of it rests on frequencies that were not measured"
        )


@dataclass(frozen=True)
class Spacing:
    """The best CPMG sequence for an idle. ``spacing`` is between pulses, in seconds."""

    pulses: int
    spacing: float
    coherence: UFloat
    outside_band: float

    def __str__(self) -> str:
        pulses = f"{self.pulses} pulse{'s' * (self.pulses != 1)}"
        return printable(
            f"{pulses}, one every {self.spacing * 1e6:.3g} µs, "
            f"for a coherence of {value_text(self.coherence)}; {self.outside_band:.0%} of the "
            "decay rests on frequencies that were not measured"
        )


def predict_t1(run: ExperimentData | QNSResult) -> Prediction:
    """Predict T1 = 1 / (2 T⁺(0)), from a run with z drives."""
    result = robust_result(run)
    weights, doubt, outside = _transverse_at_zero(result)
    spectrum = result["transverse_classical"]
    error = np.sqrt(weights @ spectrum.covariance @ weights + doubt**2)
    if weights @ spectrum.values <= 2 * error:
        raise ValueError(
            "These data do not fix T⁺(0): use longer times, or drives nearer to offset 0."
        )
    return Prediction(1 / (2 * ufloat(weights @ spectrum.values, error)), outside)


def predict_decay(
    run: ExperimentData | QNSResult, times: ArrayLike, *, pulses: int = 1
) -> pd.DataFrame:
    """Predict the coherence after idles with evenly spaced, perfect π pulses.

    Args:
        run: A result, or an ``ExperimentData``.
        times: The idles' lengths, in seconds.
        pulses: 1 is a Hahn echo, and more are CPMG.

    Returns:
        Columns ``time``, ``coherence``, ``error`` and ``outside_band``: the share of the decay
        that rests on frequencies outside the measured band.
    """
    result, rows = robust_result(run), []
    for time in checks.numbers("times", times):
        exponent, outside = _exponent(result, _length("times", time), pulses)
        coherence = umath.exp(-exponent)
        rows.append((time, coherence.n, coherence.s, outside))
    return pd.DataFrame(rows, columns=["time", "coherence", "error", "outside_band"])


def predict_t2(run: ExperimentData | QNSResult, *, pulses: int = 1) -> Prediction:
    """Predict when the coherence falls to 1/e under a Hahn echo, or CPMG with more ``pulses``."""
    result = robust_result(run)

    def excess(time: float) -> float:
        return _exponent(result, time, pulses)[0].n - 1

    longest = float(result.counts["time"].max())
    ends = next((t for t in longest * 3.0 ** np.arange(5) if excess(t) > 0), None)
    if ends is None:
        raise ValueError("The decay is too slow to predict from times this short.")
    time = brentq(excess, 1e-4 * ends, ends, rtol=1e-4, xtol=1e-15)
    exponent, outside = _exponent(result, time, pulses)
    slope = (excess(1.05 * time) - excess(0.95 * time)) / (0.1 * time)
    return Prediction(ufloat(time, exponent.s / abs(slope)), outside)


def best_spacing(
    run: ExperimentData | QNSResult, idle: float, *, pulse_error: float = 0.0
) -> Spacing:
    """Name the CPMG sequence that keeps most coherence over an idle.

    Only sequences whose main frequency, 1/(2 spacing), is not above the band are tried.

    Args:
        run: A result, or an ``ExperimentData``.
        idle: Its length, in seconds.
        pulse_error: The depolarising error of one π pulse.
    """
    result, idle = robust_result(run), _length("idle", checks.positive("idle", idle))
    cost = -np.log1p(-2 * checks.number("pulse_error", pulse_error, 0, 0.4))
    top = np.abs(good_points(result, "dephasing_classical")[0]).max()
    most = int(np.clip(2 * top * idle, 1, MAX_PULSES))
    counts = np.unique(
        np.concatenate([np.geomspace(1, most, 10), np.linspace(1, most, 15)]).round()
    )
    tried = {int(n): _exponent(result, idle, int(n)) for n in counts}
    best = min(tried, key=lambda n: tried[n][0].n + cost * n)
    exponent, outside = tried[best]
    return Spacing(best, idle / best, umath.exp(-exponent - cost * best), outside)


def _length(name: str, time: float) -> float:
    if checks.number(name, time, 0) >= 1:
        raise ValueError(f"{name} is in seconds, and {time:g} looks like µs.")
    return max(time, 1e-15)


def _transverse_at_zero(result: QNSResult) -> tuple[np.ndarray, float, float]:
    """Return T⁺(0) as weights on its spectrum, the doubt of that, and 1 if 0 was not measured."""
    offsets, values, _ = good_points(result, "transverse_classical")
    spectrum, zero, one = result["transverse_classical"], np.zeros(1), np.ones(1)
    if _on_bad_points(spectrum.frequencies, spectrum, zero, one)[0]:
        raise ValueError("The transverse spectrum is bad at or next to offset 0; see its reasons.")
    weights = np.zeros(len(spectrum.values))
    weights[spectrum.good] = interpolate(offsets, zero, one)
    if 0 in offsets:
        return weights, 0.0, 0.0
    # A line at 0 shows only as a rise toward it, from both sides.
    gap = np.searchsorted(offsets, 0)
    inside = 1 < gap < len(offsets) - 1
    rise = np.abs(np.diff(values[gap - 2 : gap + 2])).sum() if inside else None
    doubt = OUTSIDE_UNCERTAINTY * abs(weights @ spectrum.values) if rise is None else 2 * rise
    return weights, float(doubt), 1.0


def _on_bad_points(
    places: np.ndarray, spectrum: Spectrum, at: np.ndarray, share: np.ndarray
) -> tuple[float, float]:
    """Return the weight on points that are left out, and what their values would change."""
    order = np.argsort(places)
    places, good, values = places[order], spectrum.good[order], spectrum.values[order]
    weights = interpolate(places, at, share)[~good]
    off = values[~good] - np.interp(places[~good], places[good], values[good])
    return float(weights.sum()), float(weights @ np.hypot(off, spectrum.errors[order][~good]))


def _exponent(result: QNSResult, time: float, pulses: int) -> tuple[UFloat, float]:
    """Return χ, and the share of it from outside the band."""
    if checks.count("pulses", pulses) > MAX_PULSES:
        raise ValueError(f"pulses must be at most {MAX_PULSES}.")
    frequencies, values, _ = good_points(result, "dephasing_classical")
    nodes, node = np.unique(np.abs(frequencies), return_inverse=True)
    average = (node == np.arange(len(nodes))[:, None]) / np.bincount(node)[:, None]
    at, share = _filter(time, pulses, nodes[-1])
    below, above = at < nodes[0], at > nodes[-1]
    weights = {"dephasing_classical": np.zeros(len(result["dephasing_classical"].values))}
    has_dc = "dephasing_dc" in result and not result.reasons["dephasing_dc"]
    grid = np.concatenate([[0.0] * has_dc, nodes])
    levels = np.concatenate([[2 * result["dephasing_dc"].n] if has_dc else [], average @ values])
    on_grid = interpolate(grid, at, share)
    weights["dephasing_classical"][result["dephasing_classical"].good] = on_grid[has_dc:] @ average
    if has_dc:
        weights["dephasing_dc"] = 2 * on_grid[:1]
    parts = share * np.interp(at, grid, levels)
    # Between S⁺(0) and the first point the spectrum can have any shape; else it can have any size.
    low = abs(levels[0] - levels[1]) * share[below].sum() if has_dc else parts[below].sum()
    doubts = OUTSIDE_UNCERTAINTY * np.array([low, parts[above].sum()])
    inside, spectrum = ~(below | above), result["dephasing_classical"]
    between = exposure(nodes, at[inside], share[inside]) * gap_errors(average @ values)
    played = np.abs(spectrum.frequencies)
    skipped = _on_bad_points(played, spectrum, at[inside], share[inside])[0]
    within = (at >= played.min()) & (at <= played.max())
    lost = _on_bad_points(played, spectrum, at[within], share[within])[1]
    total, variance = parts.sum(), doubts @ doubts + between @ between + lost**2
    outside = parts[~inside].sum() + total * skipped / time

    if "transverse_classical" in result:
        near, doubt, unseen = _transverse_at_zero(result)
        rate = near @ result["transverse_classical"].values
        weights["transverse_classical"] = time * near
        total, outside, variance = (
            total + time * rate,
            outside + time * rate * unseen,
            variance + (time * doubt) ** 2,
        )
    elif result.t1 is not None:  # it was subtracted from S⁺
        total += time / (2 * nominal_value(result.t1))
    stacked = np.concatenate(list(weights.values()))
    variance += stacked @ result.covariance(*weights) @ stacked
    return ufloat(total, np.sqrt(variance)), float(np.clip(outside / total, 0, 1))


def _filter(time: float, pulses: int, top: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and the weights with which χ sums S⁺ over them. They add up to t."""
    ff = checks.extra("filter_functions", "predict")
    # Far above its main peak at n/2 cycles, the filter is only a 1/f² tail.
    cycles = (np.arange(int(4 * min(top * time, 20 * pulses + 500)) + 4) + 0.5) / 4
    lengths = np.diff([0, *((np.arange(pulses) + 0.5) / pulses), 1])
    pauli_z, signs = np.diag([1.0, -1.0]), (-1.0) ** np.arange(pulses + 1)
    sequence = ff.PulseSequence([[pauli_z, 0 * signs]], [[pauli_z, signs]], lengths)
    # Its basis is normalised, so for the noise operator Z its filter function is 2 |ŷ|².
    with warnings.catch_warnings():  # of an array that it goes on to fill
        warnings.filterwarnings("ignore", "'where' used without 'out'")
        power = sequence.get_filter_function(2 * np.pi * cycles)[0, 0].real / 2
    share = 2 * power * np.diff(cycles[:2])  # dω / π
    tail = max(1 - share.sum(), 0.0)
    return np.append(cycles, 2 * cycles[-1]) / time, time * np.append(share, tail)
