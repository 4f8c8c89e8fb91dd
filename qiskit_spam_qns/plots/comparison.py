"""Several runs over each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.panel import set_scales
from qiskit_spam_qns.spectrum import Spectrum


def draw_comparison(
    results: Sequence[Mapping[str, Spectrum]],
    names: Sequence[str],
    labels: Sequence[str],
    title: str,
) -> Figure:
    """Draw one panel a spectrum. The runs go from light to dark, and the last lies on top."""
    figure, grid = style.panels(1, len(names), height=3.6)
    colors = colormaps["viridis"](np.linspace(0.8, 0, len(results)))
    for axes, name in zip(grid.flat, names, strict=True):
        at = np.unique(np.concatenate([result[name].frequencies for result in results])) / 1e6
        set_scales(axes, at, np.empty(0), "auto", "linear")
    entries = []
    for index, (result, label) in enumerate(zip(results, labels, strict=True)):
        color, marker = to_hex(colors[index]), "osDph"[index % 5]
        look: dict[str, Any] = {"markerfacecolor": "none", "alpha": 0.85}
        for axes, name in zip(grid.flat, names, strict=True):
            style.draw_points(axes, result[name], "_run", color, fmt=marker, **look)
        entries.append((Line2D([], [], color=color, marker=marker, ls="", **look), str(label)))
    marks: dict[str, Artist] = {}
    for axes in grid.flat:
        handles, meanings = axes.get_legend_handles_labels()
        marks |= dict(zip(meanings, handles, strict=True))
    _add_legend(figure, [*entries, *((handle, meaning) for meaning, handle in marks.items())])
    figure.suptitle(
        f"{title}, with 95 % errors", y=1 - 0.08 / figure.get_figheight(), **style.LITERAL
    )
    return figure


def _add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a legend under the panels, and make the figure as much larger as that needs."""
    width, height = figure.get_size_inches()
    handles, labels = zip(*entries, strict=True)
    # Matplotlib would drop a label that starts with _, so the words go in afterwards.
    for columns in range(min(len(entries), 6), 0, -1):
        blanks = ["run"] * len(entries)
        legend = figure.legend(handles, blanks, ncols=columns, loc="lower center", frameon=False)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **style.LITERAL)
        wide, tall = (side / figure.dpi for side in legend.get_window_extent().size)
        if wide < width - 0.2 or columns == 1:
            break
        legend.remove()
    total = height + tall - 0.15
    figure.set_size_inches(max(width, wide + 0.2), total)
    for axes in figure.axes:
        box = axes.get_position()
        axes.set_position(
            (
                box.x0,
                (box.y0 * height + tall + 0.15) / total,
                box.width,
                box.height * height / total,
            )
        )
