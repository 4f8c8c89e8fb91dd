"""What the figures have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from qiskit_spam_qns.spectrum import Spectrum

BAR = 1.96  # standard errors in a 95 % bar
ROBUST, UNCORRECTED, BAD, TRUTH = "#0b5394", "#e69f00", "#cc3311", "#444444"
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
        legend = figure.legend(
            entries.values(), entries, ncols=len(entries), frameon=False, **place
        )
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=(wording or {}).get(label, label), **LITERAL)
    return figure


def frequency_label(name: str) -> str:
    """Return the label of a spectrum's frequency axis."""
    return "Frequency (MHz)" if name.startswith("dephasing") else "Offset from the qubit (MHz)"


def draw_points(
    axes: Axes, spectrum: Spectrum, label: str, color: str, *, mark_bad: bool = True, **style: Any
) -> None:
    """Draw a spectrum in MHz and 1/ms with 95 % bars, its bad points as crosses."""
    x, y, bar = spectrum.frequencies / 1e6, spectrum.values / 1e3, BAR * spectrum.errors / 1e3
    good = spectrum.good | (not mark_bad)
    style = {"fmt": "o", "markersize": 3.5, "elinewidth": 1, **style}
    if good.any():
        axes.errorbar(x[good], y[good], bar[good], color=color, label=label, **style)
    if not good.all():
        # A bad point can be far off, and must not squeeze the others.
        low, high = np.min((y - bar)[good | ~good.any()]), np.max((y + bar)[good | ~good.any()])
        shown = np.clip(y, 2 * low - high, 2 * high - low)
        markers = (
            ("x", "flagged bad", shown == y),
            ("^", "bad, above", shown < y),
            ("v", "bad, below", shown > y),
        )
        for marker, meaning, where in markers:
            if (rows := where & ~good).any():
                axes.plot(x[rows], shown[rows], marker, color=BAD, label=meaning, zorder=4)
    axes.set(title=TITLES[spectrum.name], xlabel=frequency_label(spectrum.name))
    axes.set_ylabel("Spectrum (1/ms)")
    axes.grid(alpha=0.25)
