"""A spectrum known at some frequencies, and what is assumed of it at the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

OUTSIDE_UNCERTAINTY = 0.6
"""Beyond the band a spectrum is held at its edge value, give or take this share of it: the
standard deviation of "anything from none to twice as much"."""
_BETWEEN_UNCERTAINTY = 0.2  # of the largest step between the points nearby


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
