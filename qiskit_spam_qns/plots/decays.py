"""The figure of a result's curves."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from uncertainties import ufloat

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.fitting.summary import evaluate_curve
from qiskit_spam_qns.estimation.traces import Trace, traces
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
    shown = list(traces(result.counts, result.curves, result.method))
    kinds = [kind for kind in _TITLES if any(_panel(trace) == kind for trace in shown)]
    right = 1 - 1.2 / max(4.3 * len(kinds), 6.5)  # leaves room for the colour bar
    spacing = {"hspace": 0.07, "height_ratios": [3, 1], "right": right}
    figure, grid = style.panels(2, len(kinds), height=2.5, sharex="col", spacing=spacing)
    by_amplitude = "drive_amplitude" in result.curves
    drives = [t.row["drive_amplitude"] if by_amplitude else t.curve.frequency / 1e6 for t in shown]
    sizes = np.abs(np.nan_to_num(drives))
    shade = ScalarMappable(Normalize(sizes.min(), sizes.max()), _COLORS)
    colors = shade.to_rgba(sizes)
    bad = np.array([bool(trace.row.reason or trace.row.drift_reason) for trace in shown])
    colors[bad] = to_rgba(style.BAD)

    for kind, top, bottom in zip(kinds, *grid, strict=True):
        own = [index for index, trace in enumerate(shown) if _panel(trace) == kind]
        _draw_panel(top, bottom, [shown[index] for index in own], colors[own])
        top.set_title(_TITLES[kind])
    name = "Signal" if any(trace.analog for trace in shown) else "Measured mean"
    flipped = any((trace.flip < 0).any() for trace in shown)
    grid[0, 0].set_ylabel(name + ", flips undone" * flipped)
    grid[1, 0].set_ylabel("Residual (σ)")
    if any(_dashed(trace, trace.reads_y.any()) for trace in shown):
        grid[0, 0].plot([], [], "--", color=style.TRUTH, label="negative frequency, or read in y")
    if bad.any():
        grid[0, 0].plot([], [], "o-", color=style.BAD, markersize=3, label="flagged bad")
    if np.ptp(sizes):
        bar = figure.add_axes((right + 0.015, 0.35, 0.015, 0.48))
        label = "Drive amplitude" if by_amplitude else "Drive frequency |f| (MHz)"
        figure.colorbar(shade, cax=bar, label=label)
    chisq = "" if result.reduced_chisq is None else f", reduced χ² = {result.reduced_chisq:.2f}"
    return style.finish(figure, f"Decays and fits, with 95 % bars{chisq}")


def draw_curve(result: QNSResult, index: int, ax: Axes | None) -> Figure:
    """Draw one curve, under its name, its rate and the reason why it is bad."""
    if checks.count("curve", index, 0) >= len(result.curves):
        raise ValueError(f"curve is a row of result.curves, from 0 to {len(result.curves) - 1}.")
    trace = next(islice(traces(result.counts, result.curves, result.method), index, None))
    row = trace.row
    causes = [f"Bad: {row.reason}."] if row.reason else []
    if row.drift_reason and row.drift_reason != row.reason:
        causes.append(f"Its drift is bad: {row.drift_reason}.")
    name = str(trace.curve._replace(run=row.get("run", "")))
    rate = f"{ufloat(row.rate, row.rate_error) / 1e3:.2ufP}".replace("±", " ± ")
    heading = name if row.reason else f"{name}: rate {rate} /ms (1σ)"
    remarks = [line for cause in causes for line in textwrap.wrap(cause, 75)]
    top, bottom = ax, None
    if top is None:
        spacing = {"hspace": 0.07, "height_ratios": [3, 1], "top": 0.84 - 0.03 * len(remarks)}
        top, bottom = style.panels(2, 1, height=2.3, sharex="col", spacing=spacing)[1].flat
        bottom.set_ylabel("Residual (σ)")
    _draw_panel(top, bottom, [trace], np.array([to_rgba(style.BAD if causes else style.ROBUST)]))
    top.set_title("\n".join([heading, *remarks]), fontsize="medium", **style.LITERAL)
    flipped = ", flips undone" * bool((trace.flip < 0).any())
    top.set_ylabel(("Signal" if trace.analog else "Measured mean") + flipped)
    if trace.reads_y.any():
        top.plot([], [], "--", color=style.TRUTH, label="read in y")
    figure = style.figure_of(top)
    return style.finish(figure, "One decay and its fit, with 95 % bars") if ax is None else figure


def _draw_panel(top: Axes, bottom: Axes | None, shown: Sequence[Trace], colors: np.ndarray) -> None:
    lines = []
    for trace, color in zip(shown, colors, strict=True):
        times = np.linspace(0, trace.time.max(), 150)
        for sign, flip, reads_y in sorted(
            {*zip(trace.sign, trace.flip, trace.reads_y, strict=True)}
        ):
            means = evaluate_curve(trace.row, times, sign, flip, reads_y, trace.curve)[0]
            path = np.column_stack([1e6 * times, _upright(trace, flip, means)])
            dashed = _dashed(trace, reads_y) if len(shown) > 1 else reads_y
            lines.append((path, color, "--" if dashed else "-"))
    paths, tints, strokes = zip(*lines, strict=True)
    top.add_collection(
        LineCollection(paths, colors=tints, linestyles=list(strokes), linewidths=0.7)
    )

    x = 1e6 * np.concatenate([trace.time for trace in shown])
    y = np.concatenate([_upright(trace, trace.flip, trace.mean) for trace in shown])
    errors = np.concatenate([trace.error for trace in shown])
    pulls = np.concatenate([trace.mean - trace.fitted for trace in shown]) / errors
    kept = ~np.concatenate([trace.left_out for trace in shown])
    color = np.repeat(colors, [len(trace.time) for trace in shown], axis=0)[kept]
    bar = style.BAR * errors[kept]
    top.vlines(x[kept], y[kept] - bar, y[kept] + bar, color, lw=0.8)
    top.scatter(x[kept], y[kept], 6, color)
    if not kept.all():
        top.plot(x[~kept], y[~kept], "x", color=style.BAD, label="outlier, left out")
    if not any(trace.analog for trace in shown):
        top.set_ylim(-1.05, 1.05)
    if bottom is not None:
        bottom.axhspan(-style.BAR, style.BAR, color="0.9", zorder=0)
        bottom.scatter(x[kept], pulls[kept], 4, color)
    (bottom or top).set_xlabel("Time (µs)")


def _upright(trace: Trace, flip: np.ndarray | float, means: np.ndarray) -> np.ndarray:
    return trace.row.offset + flip * (means - trace.row.offset)


def _dashed(trace: Trace, reads_y: bool | np.bool_) -> bool:
    return bool(reads_y if trace.curve.kind == "aligned" else trace.curve.frequency < 0)


def _panel(trace: Trace) -> str:
    curve = trace.curve
    return "calibration" if curve.calibrates else "echo" if curve.echo else curve.kind
