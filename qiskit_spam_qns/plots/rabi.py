"""The figure of a Rabi calibration."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.estimation.calibration.rabi import Oscillation
from qiskit_spam_qns.plots import style


def draw_calibration(fits: Mapping[float, Oscillation], mapping: AmplitudeMap | None) -> Figure:
    """Draw each amplitude's oscillation, and the map through their frequencies."""
    figure, ((waves, axes),) = style.panels(1, 2, height=4.5)
    x = np.linspace(0, 1, 500)
    for row, (amplitude, fit) in enumerate(fits.items()):
        color, label = (style.BAD, "flagged bad") if fit.reason else (style.ROBUST, "measured")
        waves.plot(x, row + 0.4 * fit.model(x * fit.times.max()), color=color, linewidth=0.7)
        waves.plot(fit.times / fit.times.max(), row + 0.4 * fit.means, ".", color=color)
        value, error = fit.frequency.n / 1e6, 0 if fit.reason else fit.frequency.s / 1e6
        axes.errorbar(amplitude, value, style.BAR * error, fmt="o", color=color, label=label)
    waves.set_yticks(range(len(fits)), [f"{amplitude:.3g}" for amplitude in fits])
    waves.set(xlabel="Time / longest time", ylabel="Measured mean, at each amplitude")
    if mapping:
        grid = np.linspace(mapping.amplitudes[0], mapping.amplitudes[-1], 200)
        axes.plot(grid, [mapping.frequency(a) / 1e6 for a in grid], color=style.ROBUST, label="map")
        slope = mapping.frequencies[0] / mapping.amplitudes[0] / 1e6
        axes.axline((0, 0), slope=slope, color=style.TRUTH, linestyle=":", label="linear")
    axes.set(xlabel="Amplitude", ylabel="Rabi frequency (MHz)")
    return style.finish(figure, "Rabi calibration, with 95 % bars")
