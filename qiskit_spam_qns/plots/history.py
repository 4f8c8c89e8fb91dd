"""One qubit's spectra, run after run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.panel import set_scales

_MOST_LABELS = 30


def draw_history(
    points: pd.DataFrame,
    changes: Mapping[str, Sequence[int]],
    labels: Sequence[str],
    title: str,
) -> Figure:
    """Draw each spectrum as a map of run by frequency, the oldest run on top.

    Args:
        points: A history's table, with each point's run as ``row``.
        changes: For each spectrum to draw, the rows in which it differs from before.
        labels: Of the rows.
        title: Of the figure.
    """
    names, marked = list(changes), {row for rows in changes.values() for row in rows}
    height = float(np.clip(1.2 + 0.2 * len(labels), 3.3, 9))
    left = 1.75 / max(4.3 * len(names), 6.5)
    spacing = {"left": left, "right": 0.95, "wspace": 0.22}
    figure, grid = style.panels(1, len(names), height=height, spacing=spacing, sharey=True)
    for axes, name in zip(grid.flat, names, strict=True):
        own = points[points["name"] == name]
        at = own["frequency"].unique() / 1e6
        set_scales(axes, at, np.empty(0), "auto", "linear")
        figure.colorbar(_draw_cells(axes, own), ax=axes, label="Spectrum (1/ms)")
        for row in changes[name]:
            axes.axhline(row - 0.5, color=style.BAD, linewidth=2, label="it changed")
        if len(moved := own[own["changed"]]):
            look = {"color": "white", "edgecolors": style.BAD, "s": 22, "zorder": 3}
            axes.scatter(moved["frequency"] / 1e6, moved["row"], label="this point moved", **look)  # type: ignore[arg-type]
        axes.set(title=style.TITLES[name], xlabel=style.frequency_label(name))
    step = -(-len(labels) // _MOST_LABELS)
    regular = [r for r in range(0, len(labels), step) if all(abs(r - c) >= step for c in marked)]
    ticks = sorted(
        {*regular, *marked} if len(marked) < _MOST_LABELS else range(0, len(labels), step)
    )
    grid[0, 0].set_yticks(ticks, [labels[row] for row in ticks], fontsize=9)
    grid[0, 0].set_ylim(len(labels) - 0.5, -0.5)
    return style.finish(figure, title)


def _draw_cells(axes: Axes, points: pd.DataFrame) -> PolyCollection:
    cells, values = [], []
    sizes = np.abs(points["frequency"][points["frequency"] != 0]) / 1e6
    for row, run in points.groupby("row"):
        at = run["frequency"].to_numpy() / 1e6
        # A cell reaches halfway to its nearer neighbour, so what was not measured stays blank.
        gaps = np.diff(at, prepend=-np.inf, append=np.inf)
        # A point at −f is no neighbour of that at +f; a lone point gets a narrow cell.
        steps = np.where(np.r_[False, at[:-1] * at[1:] < 0, False], np.inf, gaps)
        near = np.minimum(steps[:-1], steps[1:])
        narrow = np.minimum(0.1 * max([*sizes, 0.1]), np.where(at == 0, np.inf, np.abs(at)))
        near = np.where(np.isinf(near), narrow, near)
        lefts, rights = (
            at - np.minimum(gaps[:-1], 1.5 * near) / 2,
            at + np.minimum(gaps[1:], 1.5 * near) / 2,
        )
        for left, right in zip(lefts, rights, strict=True):
            cells.append(
                [(left, row - 0.5), (right, row - 0.5), (right, row + 0.5), (left, row + 0.5)]
            )
        values += list(run["value"].where(run["quality"] == "good") / 1e3)
    colors = colormaps["viridis"].with_extremes(bad="0.8")
    mesh = PolyCollection(cells, array=np.ma.masked_invalid(values), cmap=colors, antialiased=False)
    # From zero, and over several errors, so that shot noise does not look like a change.
    lowest = np.nanmin([0, *values]) if points["name"].iloc[0].endswith("quantum") else 0
    mesh.set_clim(lowest, np.nanmax([*values, 10 * points["error"].median() / 1e3]))
    axes.add_collection(mesh)
    axes.margins(0)
    axes.autoscale_view()
    return mesh
