"""What the figures have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from qiskit_spam_qns import units
from qiskit_spam_qns.spectrum import Spectrum

BAR = 1.96  # standard errors in a 95 % bar
ROBUST, UNCORRECTED, BAD, TRUTH = "#0b5394", "#e69f00", "#cc3311", "#444444"
MODEL = "#009e73"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The properties of a text that may hold a user's words, in which $ is no mathematics."""
TITLES = {
    "dephasing": "Dephasing S(f)",
    "dephasing_classical": "Classical dephasing S⁺(f)",
    "dephasing_quantum": "Quantum dephasing S⁻(f)",
    "excitation": "Excitation",
    "relaxation": "Relaxation",
    "transverse_classical": "Classical transverse T⁺(f)",
    "transverse_quantum": "Quantum transverse T⁻(f)",
    "cross_real": "Cross-spectrum, real part",
    "cross_imag": "Cross-spectrum, imaginary part",
    "cross_classical_real": "Classical cross-spectrum, real part",
    "cross_classical_imag": "Classical cross-spectrum, imaginary part",
    "cross_quantum_real": "Quantum cross-spectrum, real part",
    "cross_quantum_imag": "Quantum cross-spectrum, imaginary part",
    "dephasing_a": "Dephasing of a",
    "dephasing_b": "Dephasing of b",
    "coherence": "Coherence",
    "exchange_real": "Exchange, real part",
    "exchange_imag": "Exchange, imaginary part",
    "mismatch": "Mismatch of the drives",
}


def panels(
    rows: int, columns: int, *, height: float = 3.3, **options: Any
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its 2-D array of axes, with room for a title and a legend on top."""
    width, tall = max(4.3 * columns, 6.5), height * rows + 0.9
    figure = Figure(figsize=(width, tall))
    FigureCanvasAgg(figure)
    # Fixed margins: a layout engine would have to render the figure.
    margins = {"left": 0.85 / width, "right": 1 - 0.25 / width, "bottom": 0.55 / tall}
    spacing = {"top": 1 - 1.0 / tall, "wspace": 0.27, "hspace": 0.4, **margins}
    spacing |= options.pop("spacing", {})
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing, **options)


def finish(figure: Figure, title: str, wording: Mapping[str, str] | None = None) -> Figure:
    """Add the title, and one legend for all panels, with ``wording`` in place of some labels."""
    tall = figure.get_figheight()
    figure.suptitle(title, y=1 - 0.08 / tall, **LITERAL)
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 1 - 0.32 / tall)}
        room = int(figure.get_figwidth() / 1.5)  # a longer row would run off the figure
        columns = min(len(entries), max(room, -(-len(entries) // 2)))
        if columns < len(entries):
            place |= {"fontsize": "small", "borderpad": 0}
        legend = figure.legend(entries.values(), entries, ncols=columns, frameon=False, **place)
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=(wording or {}).get(label, label), **LITERAL)
    return figure


def frequency_label(name: str) -> str:
    """Return the label of a spectrum's frequency axis."""
    return (
        "Frequency (MHz)"
        if name.startswith(("dephasing", "cross"))
        else "Offset from the qubit (MHz)"
    )


def figure_of(axes: Axes) -> Figure:
    """Return the figure that holds some axes, even within a subfigure."""
    return cast(Figure, axes.figure.figure)


class Shown(NamedTuple):
    """Points as they are drawn, with the ends of their 95 % bars. A bound has no ``y``."""

    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    good: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, frame: pd.DataFrame) -> Shown:
        """Return the rows of a table, with its lifetimes in µs."""
        good = (frame["reason"] == "").to_numpy()
        if "low" in frame:
            y, low, high = 1e6 * frame[["value", "low", "high"]].to_numpy().T
            return cls(x, y, low, high, good)
        y, error = frame[["value", "error"]].to_numpy().T
        return cls(x, y, y - BAR * error, y + BAR * error, good)


def shown_points(spectrum: Spectrum, unit: units.Unit) -> Shown:
    """Return a spectrum's points in a unit, and in MHz."""
    frame = spectrum.to_frame(unit)
    return Shown.of(frame["frequency"].to_numpy() / 1e6, frame)


def draw_points(
    axes: Axes,
    spectrum: Spectrum,
    label: str,
    color: str | None,
    *,
    unit: units.Unit = "1/ms",
    **style: Any,
) -> None:
    """Draw a spectrum against MHz, and label its axes."""
    draw_shown(axes, shown_points(spectrum, unit), label, color, **style)
    title = units.convention(unit, spectrum.name).title or TITLES[spectrum.name]
    axes.set(title=title, xlabel=frequency_label(spectrum.name))
    axes.set_ylabel(
        "Lifetime (µs)" if unit == "lifetime" else f"Spectrum ({unit})".replace("^2", "²")
    )


def draw_shown(
    axes: Axes, shown: Shown, label: str, color: str | None, *, mark_bad: bool = True, **style: Any
) -> None:
    """Draw points with their bars, bounds as arrowheads, and bad points as crosses."""
    x, y, low, high, good = shown
    good, bound = good | (not mark_bad), np.isnan(y)
    y, high = np.where(bound, low, y), np.where(bound, low, high)
    style = {"fmt": "o", "markersize": 3.5, "elinewidth": 1, **style}
    if (rows := good & ~bound).any():
        bars = [(y - low)[rows], (high - y)[rows]]
        drawn = axes.errorbar(x[rows], y[rows], bars, color=color, label=label, **style)
        color = to_hex(drawn.lines[0].get_color())
    if (rows := good & bound).any():
        axes.plot(x[rows], y[rows], "^", color=color, mfc="none", label=f"{label}, lower limit")
    if not good.all():
        # A bad point can be far off, and must not squeeze the others.
        least, most = np.min(low[good | ~good.any()]), np.max(high[good | ~good.any()])
        floor = 2 * least - most
        if axes.get_yscale() == "log":
            floor = np.min(y[(good | ~good.any()) & (y > 0)], initial=most) / 3
        clipped = np.clip(y, floor, 2 * most - least)
        markers = (
            ("x", "flagged bad", clipped == y),
            ("^", "bad, above", clipped < y),
            ("v", "bad, below", clipped > y),
        )
        for marker, meaning, where in markers:
            if (rows := where & ~good).any():
                axes.plot(x[rows], clipped[rows], marker, color=BAD, label=meaning, zorder=4)
    axes.grid(alpha=0.25)
