"""Figures of spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_spam_qns.plots import style

if TYPE_CHECKING:
    from qiskit_spam_qns.result import QNSResult
    from qiskit_spam_qns.simulation.qubit import SimulatedQubit
    from qiskit_spam_qns.spectrum import Spectrum


def draw_truth(axes: Axes, truth: SimulatedQubit, name: str, frequencies: np.ndarray) -> None:
    """Draw a simulated qubit's true spectrum over the range of ``frequencies``."""
    margin = 0.03 * np.ptp(frequencies) or 1e5
    grid = np.linspace(frequencies.min() - margin, frequencies.max() + margin, 400)
    values = truth.true_spectra(grid)[name]
    axes.plot(grid / 1e6, values / 1e3, color=style.TRUTH, linewidth=1, label="truth", zorder=1)


def draw_spectra(
    result: QNSResult, uncorrected: Mapping[str, Spectrum], truth: SimulatedQubit | None
) -> Figure:
    """Draw each spectrum of a result in a panel."""
    if "drive_amplitude" in result.curves:
        return _draw_rates(result.curves)
    names = list(result.spectra)[:6]
    if "relaxation" in names and len(names) == 6:
        names[-1] = "transverse_quantum"
    if not names:
        raise ValueError("This result holds no spectrum to draw.")
    figure, grid = style.panels(-(-len(names) // 3), min(len(names), 3))
    robust = result.method != "standard"
    label = ("SPAM-robust", style.ROBUST) if robust else ("uncorrected", style.UNCORRECTED)
    for axes, name in zip(grid.flat, names, strict=False):
        if truth is not None:
            draw_truth(axes, truth, name, result[name].frequencies)
        if name in uncorrected:
            hollow: dict[str, Any] = {"fmt": "s", "markerfacecolor": "none", "mark_bad": False}
            style.draw_points(axes, uncorrected[name], "uncorrected", style.UNCORRECTED, **hollow)
        style.draw_points(axes, result[name], *label, zorder=3)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    parts = ["Noise spectra" + ("" if result.qubit is None else f" of qubit {result.qubit}")]
    for name, symbol in (("alpha_M", "α_M"), ("delta", "δ")):
        if name in result and not result.reasons[name]:
            parts.append(f"{symbol} = {result[name].n:.3f} ± {style.BAR * result[name].s:.3f}")
    return style.finish(figure, ",  ".join([*parts, "with 95 % errors"]))


def _draw_rates(curves: pd.DataFrame) -> Figure:
    figure, ((axes,),) = style.panels(1, 1)
    for bad, rows in curves.groupby(curves.reason != ""):
        look: dict[str, Any] = {"fmt": "x", "color": style.BAD, "label": "flagged bad"}
        look = look if bad else {"fmt": "o", "color": style.ROBUST}
        bars = style.BAR * rows.rate_error / 1e3 * (not bad)
        axes.errorbar(rows.drive_amplitude.fillna(0), rows.rate / 1e3, bars, **look)
    axes.set(xlabel="Drive amplitude", ylabel="Decay rate (1/ms)")
    axes.grid(alpha=0.25)
    return style.finish(figure, "Decay rates, with 95 % errors")


def draw_comparison(
    results: Sequence[QNSResult], names: Sequence[str], labels: Sequence[str], title: str
) -> Figure:
    """Draw several runs over each other, one panel a spectrum."""
    figure, grid = style.panels(1, len(names), height=3.6)
    # Matplotlib would drop a label that starts with _, and equal labels would share an entry.
    wording = {f"run {index + 1}": str(label) for index, label in enumerate(labels)}
    for axes, name in zip(grid.flat, names, strict=True):
        for index, (result, label) in enumerate(zip(results, wording, strict=True)):
            marker: dict[str, Any] = {
                "fmt": "osD^v"[index % 5],
                "markerfacecolor": "none",
                "alpha": 0.85,
            }
            style.draw_points(axes, result[name], label, f"C{index}", **marker)
    return style.finish(figure, title, wording)
