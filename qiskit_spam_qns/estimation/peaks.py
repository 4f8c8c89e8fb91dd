"""Peaks in rates against frequency: where a survey should look next. They are no claim."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_MOST = 3


class Peak(NamedTuple):
    """A Lorentzian on a flat floor, in Hz and 1/s. ``score`` is its height over its error."""

    frequency: float
    width: float
    height: float
    score: float

    def at(self, frequencies: np.ndarray | float) -> np.ndarray:
        """Return the peak's height at some frequencies."""
        return self.height / (
            1 + (2 * (np.asarray(frequencies) - self.frequency) / self.width) ** 2
        )


def find_peaks(
    frequencies: np.ndarray, rates: np.ndarray, errors: np.ndarray, narrowest: float, least: float
) -> tuple[float, list[Peak]]:
    """Return the floor, and the peaks that score at least ``least``, the strongest first."""
    band = max(np.ptp(frequencies), narrowest)
    centres = np.linspace(
        frequencies.min(), frequencies.max(), int(min(12 * band / narrowest, 600)) + 2
    )
    widths = np.geomspace(narrowest, max(band / 2, 2 * narrowest), 16)
    centre, width = (grid.ravel() for grid in np.meshgrid(centres, widths))
    shapes = 1 / (1 + (2 * (frequencies - centre[:, None]) / width[:, None]) ** 2) / errors
    seen, flat = rates / errors, 1 / errors

    def best(others: list[int]) -> tuple[int, float]:
        basis = np.linalg.qr(np.vstack([flat, shapes[others]]).T)[0]
        left = shapes - shapes @ basis @ basis.T
        scores = left @ seen / np.maximum(np.linalg.norm(left, axis=1), 1e-6 * np.abs(flat).max())
        return int(scores.argmax()), float(scores.max())

    chosen: list[int] = []
    scores: list[float] = []
    while len(chosen) < min(_MOST, len(rates) // 4) and (found := best(chosen))[1] >= least:
        chosen.append(found[0])
        scores.append(found[1])
        for place in range(len(chosen) - 1):  # an earlier peak may have leant toward this one
            chosen[place], scores[place] = best(chosen[:place] + chosen[place + 1 :])
    floor, *heights = np.linalg.lstsq(np.vstack([flat, shapes[chosen]]).T, seen)[0]
    peaks = [
        Peak(float(centre[index]), float(width[index]), float(height), score)
        for index, height, score in zip(chosen, heights, scores, strict=True)
        if height > 0
    ]
    return float(floor), sorted(peaks, key=lambda peak: -peak.score)
