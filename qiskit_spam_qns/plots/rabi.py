"""The figure of a Rabi calibration."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure
from uncertainties import UFloat

from qiskit_spam_qns.plots import style


def draw_calibration(
    amplitudes: Sequence[float], frequencies: Sequence[UFloat], amplitude_of: Callable
) -> Figure:
    """Draw the measured Rabi frequencies, the map through them, and a linear amplifier."""
    figure, ((axes,),) = style.panels(1, 1, height=3.8)
    values, errors = np.array([(f.n, f.s) for f in frequencies]).T
    grid = np.linspace(values[0], values[-1], 200)
    axes.plot([amplitude_of(f) for f in grid], grid / 1e6, color=style.ROBUST, label="map")
    slope = values[0] / amplitudes[0] / 1e6
    axes.axline((0, 0), slope=slope, color=style.TRUTH, linestyle=":", label="linear")
    axes.errorbar(amplitudes, values / 1e6, style.BAR * errors / 1e6, fmt="o", label="measured")
    axes.set(xlabel="Amplitude", ylabel="Rabi frequency (MHz)")
    return style.finish(figure, "Rabi calibration, with 95 % bars")
