"""One spectrum on one pair of axes: its scales, and the lines through its points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, LogFormatter, NullFormatter, StrMethodFormatter

from qiskit_spam_qns import checks, units
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.spectrum import Spectrum

Scale = Literal["auto", "linear", "log"]


class _PlainLogFormatter(LogFormatter):
    """Labels the ticks that matplotlib would, as plain numbers."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def draw_spectrum(
    spectrum: Spectrum, ax: Axes | None, unit: units.Unit, xscale: Scale, yscale: Scale
) -> Figure:
    """Draw one spectrum, on a new figure if there is no ``ax``."""
    axes = style.panels(1, 1)[1][0, 0] if ax is None else ax
    shown = style.shown_points(spectrum, unit)
    set_scales(axes, shown.x, shown.y[shown.good], xscale, yscale, keep=ax is not None)
    color = style.ROBUST if ax is None else None  # so that spectra on one axes differ
    style.draw_points(axes, spectrum, "measured", color, unit=unit)
    figure = style.figure_of(axes)
    return style.finish(figure, "With 95 % errors") if ax is None else figure


def is_log_spaced(x: np.ndarray) -> bool:
    """Whether a sweep is wide, and its steps are more alike as ratios than as differences."""
    sizes = np.unique(np.abs(x[np.isfinite(x) & (x != 0)]))
    if len(sizes) < 4 or sizes[-1] < 9.5 * sizes[0]:
        return False
    ratios, steps = np.diff(np.log(sizes)), np.diff(sizes)
    return bool(ratios.std() / ratios.mean() < 0.7 * steps.std() / steps.mean())


def set_scales(
    axes: Axes, x: np.ndarray, y: np.ndarray, xscale: Scale, yscale: Scale, *, keep: bool = False
) -> None:
    """Choose the scales for some points. With ``keep``, "auto" undoes no choice of the user's."""
    for name, scale in (("xscale", xscale), ("yscale", yscale)):
        checks.choice(name, scale, ("auto", "linear", "log"))
    y = y[np.isfinite(y)]
    log_x = xscale == "log" or (xscale == "auto" and is_log_spaced(x))
    steep = len(y) > 0 and y.min() > 0 and y.max() > 10 * y.min()
    log_y = yscale == "log" or (yscale == "auto" and log_x and steep)
    for axis, set_scale, values, scale, log in (
        (axes.xaxis, axes.set_xscale, x[np.isfinite(x)], xscale, log_x),
        (axes.yaxis, axes.set_yscale, y, yscale, log_y),
    ):
        if keep and scale == "auto" and axis.get_scale() != "linear":
            continue
        if not log or not values.any():
            if scale == "linear":
                set_scale("linear")
            continue
        # The default labels of these scales are mathtext.
        if values.min() > 0:
            set_scale("log")
            axis.set_minor_formatter(_PlainLogFormatter())
        else:  # a plain log axis would hide the points at 0 and below
            sizes = np.abs(values[values != 0])
            smallest = sizes.min() if axis is axes.xaxis else np.percentile(sizes, 25)
            set_scale("symlog", linthresh=smallest, linscale=0.5)
            # Decades alone would make a short axis look linear.
            labelled = (1, 3) if sizes.max() < 50 * smallest else (1,)
            axis.set_major_locator(_signed_ticks(smallest, sizes.max(), labelled))
            axis.set_minor_locator(_signed_ticks(smallest, sizes.max(), range(1, 10)))
            axis.set_minor_formatter(NullFormatter())
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _signed_ticks(smallest: float, largest: float, digits: Sequence[int]) -> FixedLocator:
    decades = 10 ** np.arange(np.floor(np.log10(smallest)), np.log10(largest) + 2)
    ticks = np.outer(decades, digits).ravel()
    ticks = ticks[ticks > 0.8 * smallest]
    return FixedLocator([*-ticks[::-1], 0, *ticks])


def draw_line(
    axes: Axes,
    name: str,
    frequencies: np.ndarray,
    rates: Callable[[np.ndarray], np.ndarray],
    unit: units.Unit,
    label: Literal["truth", "fitted model"],
) -> None:
    """Draw a function of the frequency in 1/s, without letting it set the limits."""
    low, high = frequencies.min(), frequencies.max()
    margin = 0.03 * (high - low) or 1e5
    grid = np.linspace(low - margin, high + margin, 400)
    if axes.get_xscale() != "linear" and frequencies.any():
        sizes = np.abs(frequencies[frequencies != 0])
        ladder = np.geomspace(0.8 * sizes.min(), 1.2 * sizes.max(), 400)
        grid = ladder if low > 0 else np.concatenate([-ladder[::-1], [np.nan], ladder])
    factor, _, mirrored = units.convention(unit, name)
    known = np.isfinite(grid)
    values = np.full(len(grid), np.nan)
    values[known] = factor * rates(grid[known])
    if unit == "lifetime":
        values = 1e6 / np.where(values > 0, values, np.nan)
    color, stroke = (style.TRUTH, "-") if label == "truth" else (style.MODEL, "--")
    x = (-grid if mirrored else grid) / 1e6
    # Unlike plot(), this leaves the data limits alone.
    axes.add_artist(Line2D(x, values, lw=1.1, ls=stroke, color=color, label=label, zorder=1))
