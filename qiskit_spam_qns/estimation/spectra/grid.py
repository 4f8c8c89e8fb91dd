"""A spectrum known at some frequencies, and what is assumed of it at the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

OUTSIDE_UNCERTAINTY = 0.6
"""Beyond the band a spectrum is held at its edge value, give or take this share of it: the
standard deviation of "anything from none to twice as much"."""
_BETWEEN_UNCERTAINTY = 0.2  # of the largest step between the points nearby
_PEAK_SIGMAS = 4.0
_NARROW_DROP = 0.8  # a Lorentzian one step wide falls by this share of its height, to the next node
_NARROW_TAIL = 0.13  # and of its fall over two steps, the second holds at least this share,
_BROAD_TAIL = 0.25  # or this, if it is two steps wide


class Rows(NamedTuple):
    """For many sums at once: to which of ``total`` rows each frequency belongs."""

    owner: np.ndarray
    total: int


def interpolate(
    nodes: np.ndarray, frequencies: np.ndarray, weights: np.ndarray, rows: Rows | None = None
) -> np.ndarray:
    """Return c such that Σ weights · S(frequencies) = c · S(nodes): linear inside, flat outside."""
    position = np.interp(frequencies, nodes, np.arange(len(nodes)))
    lower = position.astype(int)
    share, upper = position - lower, np.minimum(lower + 1, len(nodes) - 1)
    below = _tally(lower, weights * (1 - share), len(nodes), rows)
    return below + _tally(upper, weights * share, len(nodes), rows)


def exposure(
    nodes: np.ndarray, frequencies: np.ndarray, weights: np.ndarray, rows: Rows | None = None
) -> np.ndarray:
    """Return the weight that falls in each gap: below the nodes, between each two, and above."""
    gap = np.searchsorted(nodes, frequencies)
    position = np.interp(frequencies, nodes, np.arange(len(nodes))) % 1
    depth = 4 * position * (1 - position)
    # The doubt grows to its full size over one step of the grid.
    steps = np.diff(nodes) if len(nodes) > 1 else np.abs(nodes) / 2 + 1e-30
    depth += np.clip((nodes[0] - frequencies) / steps[0], 0, 1)
    depth += np.clip((frequencies - nodes[-1]) / steps[-1], 0, 1)
    return _tally(gap, weights * depth, len(nodes) + 1, rows)


def _tally(places: np.ndarray, weights: np.ndarray, size: int, rows: Rows | None) -> np.ndarray:
    if rows is None:
        return np.bincount(places, weights, size)
    return np.bincount(rows.owner * size + places, weights, rows.total * size).reshape(-1, size)


def gap_errors(values: np.ndarray) -> np.ndarray:
    """Return by how much a spectrum with these values at the nodes may be off in each gap."""
    steps = np.abs(np.diff(values, prepend=values[0], append=values[-1]))
    between = _BETWEEN_UNCERTAINTY * np.max([steps[:-2], steps[1:-1], steps[2:]], axis=0)
    low, high = OUTSIDE_UNCERTAINTY * np.abs(values[[0, -1]])
    return np.concatenate([[low], between, [high]])


def blindness(nodes: np.ndarray) -> np.ndarray:
    """Return, from 0 to 1, how far each gap between nodes is a hole, as unknown as the outside.

    A hole is wide against the grid's finer steps, and against its own frequency. An even grid has
    none. Nor do the gaps beside 0 count, where no side tooth falls.
    """
    steps = np.diff(nodes)
    counted = nodes[:-1] * nodes[1:] > 0
    if not counted.any():
        return np.zeros(len(steps))
    fine = np.quantile(steps[counted], 0.25, method="lower")
    relative = steps / np.maximum(np.abs(nodes[:-1]), np.abs(nodes[1:]))
    return (
        counted * np.interp(steps / fine, [2, 4], [0, 1]) * np.interp(relative, [0.2, 0.8], [0, 1])
    )


class Peak(NamedTuple):
    """The highest node of a narrow line, its higher neighbour, and the lowest node nearby."""

    top: int
    flank: int
    floor: int


def narrow_peaks(values: np.ndarray, covariance: np.ndarray) -> list[Peak]:
    """Return the significant peaks that fall off faster than a line about one step wide."""
    size = len(values)

    def drop(high: int, low: int) -> tuple[float, float]:
        variance = covariance[high, high] + covariance[low, low] - 2 * covariance[high, low]
        return values[high] - values[low], np.sqrt(abs(variance))

    def stands_out(peak: Peak, feet: tuple[int, int]) -> bool:
        least = _NARROW_DROP * (values[peak.top] - values[peak.floor])
        drops = [drop(peak.top, foot) for foot in feet if 0 <= foot < size]
        return all(fall > max(least, _PEAK_SIGMAS * error) for fall, error in drops)

    def has_cliff(peak: Peak, edge: int, way: int) -> bool:
        foot, beyond = edge + way, edge + 2 * way
        if not 0 <= beyond < size:
            return False
        fall, (tail, error) = values[edge] - values[beyond], drop(foot, beyond)
        high = 2 * fall > values[peak.top] - values[peak.floor]
        return high and abs(tail) < min(_NARROW_TAIL * fall, _BROAD_TAIL * fall - error)

    peaks = []
    for top in range(size if size > 3 else 0):
        flank = max((n for n in (top - 1, top + 1) if 0 <= n < size), key=lambda n: values[n])
        if values[flank] >= values[top]:
            continue
        start, way = max(top - 3, 0), flank - top
        peak = Peak(top, flank, start + int(np.argmin(values[start : top + 4])))
        inside = min(top, flank) > 0 and max(top, flank) < size - 1
        if (
            stands_out(peak, (top - 1, top + 1))
            or (inside and stands_out(peak, (top - way, flank + way)))
            # One side is enough, as a side tooth can put a copy of the line on the other.
            or has_cliff(peak, top, -way)
            or has_cliff(peak, flank, way)
        ):
            peaks.append(peak)
    return peaks
