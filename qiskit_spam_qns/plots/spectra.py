"""Figures of spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_spam_qns import checks, units
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.panel import Scale, draw_line, set_scales

if TYPE_CHECKING:
    from qiskit_spam_qns.answers.model import NoiseModel
    from qiskit_spam_qns.result import QNSResult
    from qiskit_spam_qns.simulation.qubit import SimulatedQubit
    from qiskit_spam_qns.spectrum import Spectrum


def draw_truth(axes: Axes, truth: SimulatedQubit, name: str, frequencies: np.ndarray) -> None:
    """Draw a simulated qubit's true spectrum over the range of ``frequencies``."""
    draw_line(axes, name, frequencies, partial(_true_rates, truth, name, False), "1/ms", "truth")


def _true_rates(truth: SimulatedQubit, name: str, with_decay: bool, f: np.ndarray) -> np.ndarray:
    """Return a true spectrum; ``with_decay`` adds what x drives alone cannot tell from it."""
    ahead = truth.true_spectra(f)
    if not with_decay:
        return ahead[name].to_numpy()
    behind = truth.true_spectra(-f)
    rate = ahead["transverse_classical"].to_numpy() + behind["transverse_classical"].to_numpy()
    drift = ahead["transverse_quantum"].to_numpy() - behind["transverse_quantum"].to_numpy()
    added = {"dephasing_classical": rate, "dephasing_quantum": drift}.get(name, (rate + drift) / 2)
    return ahead[name].to_numpy() + added / 2


def draw_spectra(
    result: QNSResult,
    uncorrected: Mapping[str, Spectrum],
    truth: SimulatedQubit | None,
    *,
    names: str | Sequence[str] | None,
    ax: Axes | Sequence[Axes] | np.ndarray | None,
    unit: units.Unit,
    scales: tuple[Scale, Scale],
    model: NoiseModel | None,
) -> Figure:
    """Draw each spectrum of a result in a panel."""
    if "drive_amplitude" in result.curves:
        if names is not None:
            raise ValueError("A sweep in amplitude has rates, and no spectra to name.")
        return _draw_rates(result.to_frame(unit), ax, unit, scales)
    chosen = _chosen(result, names, unit)
    figure, panels = _panels(chosen, ax)
    robust = result.method != "standard"
    label = ("SPAM-robust", style.ROBUST) if robust else ("uncorrected", style.UNCORRECTED)
    with_decay = "transverse_classical" not in result and result.t1 is None
    for axes, name in zip(panels, chosen, strict=True):
        spectrum, shown = result[name], style.shown_points(result[name], unit)
        set_scales(axes, shown.x, shown.y[shown.good], *scales, keep=ax is not None)
        if truth is not None:
            rates = partial(_true_rates, truth, name, with_decay)
            draw_line(axes, name, spectrum.frequencies, rates, unit, "truth")
        if model is not None and model.covers(name):
            rates = partial(model.spectrum, name)
            draw_line(axes, name, spectrum.frequencies, rates, unit, "fitted model")
        if name in uncorrected:
            hollow: dict[str, Any] = {"fmt": "s", "markerfacecolor": "none", "mark_bad": False}
            beside = uncorrected[name], "uncorrected", style.UNCORRECTED
            style.draw_points(axes, *beside, unit=unit, **hollow)
        style.draw_points(axes, spectrum, *label, unit=unit, zorder=3)
        if with_decay and name != "dephasing_quantum":
            axes.set_title(f"{axes.get_title()}, with T1 decay")
    if ax is not None:
        return figure
    parts = ["Noise spectra" + ("" if result.qubit is None else f" of qubit {result.qubit}")]
    for name, symbol in (("alpha_M", "α_M"), ("delta", "δ")):
        if name in result and not result.reasons[name]:
            parts.append(f"{symbol} = {result[name].n:.3f} ± {style.BAR * result[name].s:.3f}")
    style.finish(figure, ",  ".join([*parts, "with 95 % errors"]))
    if len(chosen) == 1:
        figure.texts[0].set_fontsize("small")  # the full size is wider than one panel
    return figure


def _chosen(result: QNSResult, names: str | Sequence[str] | None, unit: units.Unit) -> list[str]:
    if names is None:
        chosen = [name for name in result.spectra if units.applies(unit, name)]
        if len(chosen) == 7:  # the sum of the two panels before it
            chosen.remove("transverse_classical")
    else:
        chosen = [names] if isinstance(names, str) else list(names)
    if not chosen or not result.spectra:
        raise ValueError(f"This result holds no spectrum to draw in {unit}.")
    for name in chosen:
        units.convention(unit, checks.choice("Each name", name, result.spectra))
    return chosen


def _panels(
    names: Sequence[str], ax: Axes | Sequence[Axes] | np.ndarray | None
) -> tuple[Figure, list[Axes]]:
    if ax is None:
        columns = 2 if len(names) == 4 else min(len(names), 3)
        figure, grid = style.panels(-(-len(names) // columns), columns)
        for axes in grid.flat[len(names) :]:
            axes.remove()
        return figure, list(grid.flat[: len(names)])
    given = list(np.asarray(ax, dtype=object).flat)
    if len(given) != len(names):
        raise ValueError(
            f"ax holds {len(given)} axes, for the panels {', '.join(names)}; choose with names=."
        )
    return style.figure_of(given[0]), given


def _draw_rates(
    table: pd.DataFrame,
    ax: Axes | Sequence[Axes] | np.ndarray | None,
    unit: units.Unit,
    scales: tuple[Scale, Scale],
) -> Figure:
    table = table[table["name"].isin(["rate", "lifetime"])]
    figure, (axes,) = _panels(["rate"], ax)
    shown = style.Shown.of(table["amplitude"].fillna(0).to_numpy(), table)
    set_scales(axes, shown.x, shown.y[shown.good], *scales, keep=ax is not None)
    style.draw_shown(axes, shown, "measured", style.ROBUST, markersize=6)
    what, symbol = ("Lifetime", "µs") if unit == "lifetime" else ("Decay rate", unit)
    axes.set(xlabel="Drive amplitude", ylabel=f"{what} ({symbol})")
    return style.finish(figure, f"{what}s, with 95 % errors") if ax is None else figure
