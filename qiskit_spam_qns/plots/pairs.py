"""Figures of a pair's spectra and curves."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from uncertainties import nominal_value

from qiskit_spam_qns.estimation.pairs.estimate import UNITS
from qiskit_spam_qns.estimation.pairs.traces import MEANS, pair_traces
from qiskit_spam_qns.plots import style

if TYPE_CHECKING:
    from qiskit_spam_qns.pair_result import PairResult
    from qiskit_spam_qns.simulation.backend import SimulatedBackend
    from qiskit_spam_qns.spectrum import Spectrum

Truth: TypeAlias = "SimulatedBackend | Callable[[np.ndarray], pd.DataFrame]"
_PANELS = ("cross_real", "cross_imag", "coherence", "dephasing_a", "dephasing_b")
PANELS = {name: style.TITLES[name] for name in _PANELS} | {"couplings": "Exchange and mismatch"}
_COUPLINGS = {"exchange_real": "Re J/2π", "exchange_imag": "Im J/2π", "mismatch": "mismatch"}
_LABELS = {"1/s": "Spectrum (1/ms)", "Hz": "kHz", "": "Coherence"}
_MOST_ROWS = 8


def draw_spectra(result: PairResult, truth: Truth | None) -> Figure:
    """Draw a panel for each spectrum, and one for the exchange and the mismatch."""
    figure, grid = style.panels(2, 3)
    true = {} if truth is None else _true_spectra(result, truth)
    for axes, name in zip(grid.flat, PANELS, strict=True):
        if name in true:
            line = true[name] / (1e3 if UNITS[name] else 1)
            axes.plot(true["frequency"] / 1e6, line, color=style.TRUTH, linewidth=1, label="truth")
        draw_panel(axes, result, name)
    return style.finish(figure, f"Dephasing of {_qubits(result)}, with 95 % errors")


def draw_panel(axes: Axes, result: PairResult, name: str) -> None:
    """Draw one of ``PANELS``."""
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    if name == "couplings":
        for (own, label), color in zip(_COUPLINGS.items(), ("C2", "C4", "C1"), strict=True):
            draw_profile(axes, result[own], label, color)
    else:
        interval = result.coherence_interval if name == "coherence" else None
        draw_profile(axes, result[name], "SPAM-robust", style.ROBUST, interval)
    axes.set_title(PANELS[name])


def draw_profile(
    axes: Axes,
    spectrum: Spectrum,
    label: str,
    color: str,
    interval: tuple[np.ndarray, np.ndarray] | None = None,
) -> None:
    """Draw one of a pair's results, with bars of 95 % or over an ``interval``."""
    scale = 1e3 if UNITS[spectrum.name] else 1.0
    x, y, bar = (
        spectrum.frequencies / 1e6,
        spectrum.values / scale,
        style.BAR * spectrum.errors / scale,
    )
    low, high = interval or (y - bar, y + bar)
    shown = style.Shown(x, np.clip(y, low, high), low, high, spectrum.good)
    style.draw_shown(axes, shown, label, color)
    axes.set(xlabel="Frequency (MHz)", ylabel=_LABELS[UNITS[spectrum.name]])
    axes.set_title(style.TITLES[spectrum.name])
    if interval:
        axes.set_ylim(-0.03, 1.03)


def draw_alone(spectrum: Spectrum, ax: Axes | None) -> Figure:
    """Draw a result that is no rate, on a new figure if there is no ``ax``."""
    axes = style.panels(1, 1)[1][0, 0] if ax is None else ax
    draw_profile(axes, spectrum, "measured", style.ROBUST)
    figure = style.figure_of(axes)
    return style.finish(figure, "With bars of 1.96 standard errors") if ax is None else figure


def _qubits(result: PairResult) -> str:
    return (
        "qubits a and b"
        if result.qubit is None
        else "qubits a = {} and b = {}".format(*result.qubit)
    )


def _true_spectra(result: PairResult, truth: Truth) -> dict[str, np.ndarray]:
    grid = np.linspace(-1.05, 1.05, 400) * result["cross_real"].frequencies.max()
    if callable(truth):
        frame = truth(grid)
    elif hasattr(truth, "true_pair_spectra"):
        frame = truth.true_pair_spectra([int(qubit) for qubit in result.qubit or (0, 1)], grid)
    else:
        raise TypeError(
            "A pair's truth is a SimulatedBackend or a function of frequency, not "
            f"{type(truth).__name__}."
        )
    cross = frame["cross"].to_numpy(complex)
    a, b = (frame[f"dephasing_{side}"].to_numpy(float) for side in "ab")
    coherence = np.abs(cross) / np.sqrt(np.where(a * b > 0, a * b, np.nan))
    lines = (cross.real, cross.imag, coherence, a, b)
    return {"frequency": grid, **dict(zip(_PANELS, lines, strict=True))}


def draw_decays(result: PairResult) -> Figure:
    """Draw each frequency's means in a row; of many frequencies, those that fit worst."""
    curves = result.curves[result.curves["kind"] == "x"]
    traces = pair_traces(result.counts, curves, [nominal_value(own) for own in result.alpha_sp])
    worst = np.lexsort((-curves["reduced_chisq"].to_numpy(), curves["reason"] == ""))
    shown = np.sort(worst[:_MOST_ROWS])
    figure, grid = style.panels(len(shown), len(MEANS) + 1, height=2.8)
    preparations = list(dict.fromkeys(trace.preparation for own in traces for trace in own))
    for row, index in zip(grid, shown, strict=True):
        curve, panels = curves.iloc[index], dict(zip(MEANS, row, strict=False))
        for trace in traces[index]:
            look: dict[str, Any] = {"color": f"C{preparations.index(trace.preparation)}", "ms": 3}
            axes, times, bars = panels[trace.mean], 1e6 * trace.times, style.BAR * trace.errors
            axes.errorbar(times, trace.values, bars, fmt="o", label=trace.preparation, **look)
            axes.plot(1e6 * trace.fine_times, trace.fitted, linewidth=1, **look)
            row[-1].plot(times, trace.pulls, ".", **look)
        for axes, title in zip(row, [*MEANS, "Residuals (σ)"], strict=True):
            axes.set(title=f"{title} at {curve['frequency'] / 1e6:.4g} MHz", xlabel="Time (µs)")
            axes.grid(alpha=0.25)
        if curve["reason"]:
            row[-1].set_title(f"{row[-1].get_title()}: flagged bad", color=style.BAD)
    some = f"; the {len(shown)} of {len(curves)} that fit worst" * (len(shown) < len(curves))
    return style.finish(figure, f"Means of {_qubits(result)} as read, by preparation{some}")
