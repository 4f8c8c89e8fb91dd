"""The figure of the measured curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.estimate import fitted_points
from qiskit_spam_qns.estimation.fitting.model import shot_variance
from qiskit_spam_qns.estimation.fitting.summary import evaluate_curve
from qiskit_spam_qns.plots import style

if TYPE_CHECKING:
    from qiskit_spam_qns.result import QNSResult

_COLORS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 200)))  # no pale yellow
_TITLES = {
    "x": "x drive, x± read in x",
    "z": "z drive, z± read in z",
    "aligned": "z drive, x± read in x and y",
    "echo": "Echo, x± read in x",
    "calibration": "Calibrations",
}


def draw_decays(result: QNSResult) -> Figure:
    """Draw one column for each kind of curve: the means with their fits, and the residuals."""
    points, curves = fitted_points(result.counts, result.method), result.curves
    panel = np.array([_panel(curve) for curve in points.curves])
    kinds = [kind for kind in _TITLES if kind in panel]
    right = 1 - 1.2 / max(4.3 * len(kinds), 6.5)  # leaves room for the colour bar
    spacing = {"hspace": 0.07, "height_ratios": [3, 1], "right": right}
    figure, grid = style.panels(2, len(kinds), height=2.5, sharex="col", spacing=spacing)
    megahertz = curves.frequency.abs().to_numpy() / 1e6
    shade = ScalarMappable(Normalize(megahertz.min(), megahertz.max()), _COLORS)
    colors = shade.to_rgba(megahertz)
    bad = (curves.reason + curves.drift_reason != "").to_numpy()
    colors[bad] = to_rgba(style.BAD)

    fitted = np.empty_like(points.mean)
    lines: dict[str, list] = {kind: [] for kind in kinds}
    for index, (_, curve) in enumerate(curves.iterrows()):
        own = np.flatnonzero(points.curve == index)
        series = np.column_stack([points.sign, points.flip, points.reads_y])[own]
        for sign, flip, reads_y in np.unique(series, axis=0):
            rows = own[(series == (sign, flip, reads_y)).all(axis=1)]
            times = np.concatenate(
                [np.linspace(0, points.time[rows].max(), 150), points.time[rows]]
            )
            means = evaluate_curve(curve, times, sign, flip, reads_y, points.curves[index])[0]
            fitted[rows] = means[150:]
            means = curve.offset + flip * (means - curve.offset)
            dashes = "--" if (reads_y if curve.kind == "aligned" else curve.frequency < 0) else "-"
            path = np.column_stack([1e6 * times, means])[:150]
            lines[panel[index]].append((path, colors[index], dashes))
    errors = np.sqrt(shot_variance(np.clip(fitted, -1, 1), points.shots))
    offsets = curves.offset.to_numpy()[points.curve]
    upright = offsets + points.flip * (points.mean - offsets)

    for kind, top, bottom in zip(kinds, *grid, strict=True):
        shown = panel[points.curve] == kind
        x, y, color = 1e6 * points.time[shown], upright[shown], colors[points.curve[shown]]
        paths, tints, strokes = zip(*lines[kind], strict=True)
        top.add_collection(
            LineCollection(paths, colors=tints, linestyles=list(strokes), linewidths=0.7)
        )
        top.vlines(x, y - style.BAR * errors[shown], y + style.BAR * errors[shown], color, lw=0.8)
        top.scatter(x, y, 6, color)
        top.set(title=_TITLES[kind], ylim=(-1.05, 1.05))
        bottom.axhspan(-style.BAR, style.BAR, color="0.9", zorder=0)
        bottom.scatter(x, ((points.mean - fitted) / errors)[shown], 4, color)
        bottom.set_xlabel("Time (µs)")
    grid[0, 0].set_ylabel("Measured mean" + ", flips undone" * bool((points.flip < 0).any()))
    grid[1, 0].set_ylabel("Residual (σ)")
    if kinds != ["x"] or curves.frequency.min() < 0:
        grid[0, 0].plot([], [], "--", color=style.TRUTH, label="negative frequency, or read in y")
    if bad.any():
        grid[0, 0].plot([], [], "o-", color=style.BAD, markersize=3, label="flagged bad")
    if np.ptp(megahertz):
        bar = figure.add_axes((right + 0.015, 0.35, 0.015, 0.48))
        figure.colorbar(shade, cax=bar, label="Drive frequency |f| (MHz)")
    chisq = "" if result.reduced_chisq is None else f", reduced χ² = {result.reduced_chisq:.2f}"
    return style.finish(figure, f"Decays and fits, with 95 % bars{chisq}")


def _panel(curve: Curve) -> str:
    return "calibration" if curve.calibrates else "echo" if curve.echo else curve.kind
