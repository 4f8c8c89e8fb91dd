"""The doubt about a spectrum between and beyond the frequencies played."""

from __future__ import annotations

import numpy as np

from qiskit_spam_qns.estimation.quantity import UNMEASURED, Quantity, Source
from qiskit_spam_qns.estimation.spectra.equations import Equations
from qiskit_spam_qns.estimation.spectra.grid import (
    OUTSIDE_UNCERTAINTY,
    Peak,
    blindness,
    gap_errors,
    narrow_peaks,
)

_SIDES_CORRELATION = 0.75  # one bath feeds both sides of a spectrum, so they mostly move together

# The doubts about a line narrower than the grid, as shares of the height that its top node shows
_BESIDE_PEAK = 2.0  # its centre lies in a gap, and can be far higher
_AT_PEAK = 0.35  # all of it may come from a side tooth, which must stay within 3σ
_OTHER_SIDE = 0.1  # its long memory bends the curve, which moves the side that has no line
_FAINT_TOOTH = 0.005  # a weight below this puts no copy of a line on a node


def departures(family: str, classical: Equations, quantum: Equations) -> tuple[Quantity, Quantity]:
    """Return how far each side, (classical ± quantum) / 2, lies from what the solution takes.

    There is a value for each column of ``exposure``: the gaps, and then the frequencies played.
    """
    played = classical.played[family]
    even = classical.profile(family, played)
    odd = quantum.profile(family, played) if family in quantum.nodes else np.zeros(len(played))
    together, apart = np.sqrt((1 + _SIDES_CORRELATION) / 2), np.sqrt((1 - _SIDES_CORRELATION) / 2)
    sources = [Source(UNMEASURED.name, part) for part in (family, f"{family} lines")]
    smooth = [_smooth_doubts(played, (even + sign * odd) / 2) for sign in (1, -1)]
    doubts = np.maximum(smooth, _line_doubts(family, classical, quantum))

    def side(errors: np.ndarray, sign: int) -> Quantity:
        # A source's columns must not depend on the values, as a correction unfolds them too.
        blocks = zip(sources, np.split(np.diag(errors), [len(played) + 1], axis=1), strict=True)
        loadings = {
            source: np.hstack([together * columns, sign * apart * columns])
            for source, columns in blocks
            if columns.any()
        }
        return Quantity(np.zeros(len(errors)), loadings)

    return side(doubts[0], 1), side(doubts[1], -1)


def _smooth_doubts(played: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the doubts about a side that the grid resolves, apart from its holes."""
    errors = gap_errors(values)
    level = np.maximum(np.abs(values[:-1]), np.abs(values[1:]))
    errors[1:-1] = np.maximum(errors[1:-1], OUTSIDE_UNCERTAINTY * blindness(played) * level)
    return np.concatenate([errors, np.zeros(len(played))])


def _line_doubts(family: str, classical: Equations, quantum: Equations) -> np.ndarray:
    """Return the doubts that lines narrower than the grid cast on the two sides."""
    played, nodes = classical.played[family], classical.nodes[family]
    even = classical.at_nodes(family)
    odd = np.zeros(len(played))
    if family in quantum.nodes:
        odd = np.interp(played, quantum.nodes[family], quantum.at_nodes(family).values)
    sides = (np.interp(played, nodes, even.values) + np.outer([1, -1], odd)) / 2
    skipped = ~np.isin(played, nodes[even.good])
    in_gaps, at_nodes = np.split(classical.exposure[family], [len(played) + 1], axis=1)
    index, gap_index = np.arange(len(played)), np.arange(len(played) + 1)

    doubts = np.zeros((2, 2 * len(played) + 1))
    for peak, low, high in _peaks(played, nodes, even):
        if family == "dephasing" and peak.top == 0:  # slow noise rises toward 0
            continue
        heights = np.abs(sides - sides[:, [peak.floor]])
        heights = np.maximum(heights, _OTHER_SIDE * heights.max(axis=0))
        beside = _BESIDE_PEAK * heights[:, [peak.top]]
        gaps, hidden = (gap_index > low) & (gap_index <= high), (index > low) & (index < high)
        # A curve that reaches those gaps may owe the line all that its node shows.
        reached = at_nodes.T @ (in_gaps @ gaps) > _FAINT_TOOTH
        reached[[peak.top, peak.flank]] = True
        # A tooth that relaxes the qubit at f has a weak twin that excites it at −f.
        twin = _OTHER_SIDE * heights[:, peak.top].max() * (played == -played[peak.top])
        own = np.maximum(_AT_PEAK * np.maximum(heights * reached, twin), beside * hidden * skipped)
        doubts = np.maximum(doubts, np.hstack([beside * gaps, own]))
    return doubts


def _peaks(played: np.ndarray, nodes: np.ndarray, even: Quantity) -> list[tuple[Peak, int, int]]:
    """Return each narrow peak, and the neighbours of its top, as places among those played."""
    found, covariance = [], even.covariance()
    # A strong line can spoil the curve on top of it, and then shows in its sound neighbours.
    for kept in (np.arange(len(nodes)), np.flatnonzero(even.good)):
        places = np.searchsorted(played, nodes[kept])
        for peak in narrow_peaks(even.values[kept], covariance[np.ix_(kept, kept)]):
            low, high = places[np.clip([peak.top - 1, peak.top + 1], 0, len(kept) - 1)]
            found.append((Peak(*places[list(peak)]), low, high))
    return found
