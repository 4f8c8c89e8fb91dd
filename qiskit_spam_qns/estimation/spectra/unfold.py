"""From rates and drifts to spectra, through the drives' windows.

Every spectrum is a linear map of the same *sources*: each curve's rate, each curve's drift,
1/(2 T1) if the user gives it, and the unknown departures of the spectra from their interpolation
in each gap of the grid. Errors, correlations and flags all follow from that map.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.spectra.grid import exposure, gap_errors, interpolate
from qiskit_spam_qns.estimation.spectra.windows import window

_SIDES_CORRELATION = 0.75  # one bath feeds both sides of a spectrum, so they mostly move together
_FAMILIES = {"dephasing": "x", "transverse": "z"}


class LinearMap(NamedTuple):
    """A spectrum as ``matrix @ sources``."""

    frequencies: np.ndarray
    matrix: np.ndarray


class Unfolding:
    """The maps from the sources to every result that a set of curves can give.

    Args:
        curves: The drive settings.
        values: The rates, the drifts (NaN where there is none), and 1/(2 T1) or zero.
        variances: Their variances, by which repeated measurements of one point are weighted.
        good: Which of them are sound.

    Attributes:
        maps: By result name.
        gap_loadings: A root of the covariance of the sources that follow ``values``.
    """

    def __init__(
        self, curves: list[Curve], values: np.ndarray, variances: np.ndarray, good: np.ndarray
    ) -> None:
        self._curves, self._values, self._good = curves, values, good
        self._weights = 1 / np.maximum(variances, 1e-100)
        self._kinds = np.array([curve.kind for curve in curves])
        self._frequencies = np.array([curve.frequency for curve in curves])
        self._places = np.where(self._kinds == "x", np.abs(self._frequencies), self._frequencies)
        self._grids = self._nodes(np.full(len(curves), True))
        # Each gap has two unknowns, one for each side of (classical ± quantum) / 2.
        self._gaps: dict[str, np.ndarray] = {}
        self._size = len(values)
        for family, nodes in self._grids.items():
            self._gaps[family] = self._size + np.arange(2 * len(nodes) + 2).reshape(2, -1)
            self._size += 2 * len(nodes) + 2
        self.maps: dict[str, LinearMap] = {}
        self.gap_loadings = np.zeros((self._size - len(values),) * 2)

        classical, quantum = self._solve("classical"), self._solve("quantum")
        for family, (nodes, even) in classical.items():
            self._size_gaps(family, classical[family], quantum.get(family))
            if family not in quantum:
                continue
            places, odd = quantum[family]
            even = even[np.searchsorted(nodes, places)]
            ahead, behind = (even + odd) / 2, (even - odd) / 2
            if family == "transverse":
                self.maps["excitation"] = LinearMap(places, ahead)
                self.maps["relaxation"] = LinearMap(places, behind)
            else:
                signed, first = np.unique(np.concatenate([places, -places]), return_index=True)
                self.maps["dephasing"] = LinearMap(signed, np.concatenate([ahead, behind])[first])

    def _nodes(self, usable: np.ndarray) -> dict[str, np.ndarray]:
        grids = {
            f: np.unique(self._places[usable & (self._kinds == k)]) for f, k in _FAMILIES.items()
        }
        return {family: nodes for family, nodes in grids.items() if len(nodes)}

    def _average(self, keys: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct keys, and weights that average each one's sound sources."""
        distinct = np.unique(keys)
        member = keys == distinct[:, None]
        sound = member & self._good[sources]
        weights = np.where(sound.any(axis=1)[:, None], sound, member) * self._weights[sources]
        return distinct, weights / weights.sum(axis=1, keepdims=True)

    def _solve(self, part: str) -> dict[str, LinearMap]:
        """Solve for the classical or the quantum spectra at the nodes."""
        count = len(self._curves)
        sources = np.arange(count) + (count if part == "quantum" else 0)
        usable = np.isfinite(self._values[sources])
        grids = self._nodes(usable)
        edges = np.cumsum([0, *map(len, grids.values())])
        columns = {family: np.arange(*edges[i : i + 2]) for i, family in enumerate(grids)}
        response, measured = self._equations(part, sources, usable, grids, columns)

        # The quantum dephasing spectrum is odd, and its nodes are at |f|.
        mirrored = (self._kinds == "x") & (self._frequencies < 0) & (part == "quantum")
        signs = np.where(mirrored, -1.0, 1.0)
        members = {f: np.flatnonzero(usable & (self._kinds == _FAMILIES[f])) for f in grids}
        pooling = np.zeros((edges[-1], count))
        for family, rows in members.items():
            weights = self._average(self._places[rows], sources[rows])[1]
            pooling[np.ix_(columns[family], rows)] = weights * signs[rows]
        # Continuous drives touch two or three nodes each, and no gap.
        pool, used = csr_array(pooling), np.flatnonzero(measured.any(axis=0))
        solved = np.zeros((edges[-1], self._size))
        solved[:, used] = np.linalg.solve(pool @ response, pool @ measured[:, used])
        left = measured - csr_array(response) @ solved

        if "dephasing" in members:
            rows = members["dephasing"]
            # Where both signs were driven, each keeps its own value, so that they can be compared.
            node = columns["dephasing"][np.searchsorted(grids["dephasing"], self._places[rows])]
            own = signs[rows, None] * (solved[node] + left[rows] / response[rows, node][:, None])
            driven, weights = self._average(self._frequencies[rows], sources[rows])
            self.maps[f"dephasing_{part}"] = LinearMap(driven, weights @ own)
        if part == "classical" and (rows := np.flatnonzero(self._kinds == "aligned")).size:
            zero, weights = self._average(np.zeros(len(rows)), sources[rows])
            self.maps["dephasing_dc"] = LinearMap(zero, weights @ left[rows] / 2)
        at_nodes = {family: LinearMap(grids[family], solved[columns[family]]) for family in grids}
        if "transverse" in at_nodes:
            self.maps[f"transverse_{part}"] = at_nodes["transverse"]
        return at_nodes

    def _equations(
        self,
        part: str,
        sources: np.ndarray,
        usable: np.ndarray,
        grids: dict[str, np.ndarray],
        columns: dict[str, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return A and B in A @ (spectra at the nodes) = B @ sources, one row a curve."""
        response = np.zeros((len(sources), sum(map(len, grids.values()))))
        measured = np.eye(len(sources), self._size, sources[0])
        trusted = self._trusted(self._good[sources] & usable, grids)
        places = {family: set(nodes.tolist()) for family, nodes in self._grids.items()}
        for row in np.flatnonzero(usable):
            for family, comb in window(self._curves[row]).items():
                at, weights = comb.frequencies, comb.rate if part == "classical" else comb.drift
                if family not in grids:
                    if family == "transverse" and part == "classical":
                        measured[row, len(self._values) - 1] -= weights.sum()
                    continue
                if family == "dephasing":
                    at, weights = (
                        np.abs(at),
                        weights * np.where((at < 0) & (part == "quantum"), -1, 1),
                    )
                nodes, sound, main = grids[family], trusted[family], comb.carrier
                response[row, columns[family]] += interpolate(nodes, at[main], weights[main])
                if not main.all():  # side teeth skip bad points, which so cannot spread
                    side = interpolate(nodes[sound], at[~main], weights[~main])
                    response[row, columns[family][sound]] += side
                # A spectrum known at 0 alone is declared to be flat.
                if self._grids[family].any() and not places[family].issuperset(at.tolist()):
                    unseen = exposure(self._grids[family], at, weights)
                    measured[row, self._gaps[family][0]] -= unseen
                    measured[row, self._gaps[family][1]] -= unseen * (1 - 2 * (part == "quantum"))
        return response, measured

    def _trusted(self, good: np.ndarray, grids: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the nodes that rest on sound curves only; all of them, if none does."""
        if "transverse" in grids:
            nodes = grids["transverse"]
            doubt = ~np.isin(nodes, self._places[good & (self._kinds == "z")])
            touched = sum(np.interp(sign * self._places, nodes, doubt) for sign in (1, -1)) > 1e-9
            good = good & ~(touched & (self._kinds == "x"))
        sound = self._nodes(good)
        return {family: np.isin(nodes, sound.get(family, nodes)) for family, nodes in grids.items()}

    def _size_gaps(self, family: str, classical: LinearMap, quantum: LinearMap | None) -> None:
        known = len(self._values)

        def profile(spectrum: LinearMap) -> np.ndarray:
            matrix = spectrum.matrix[:, :known]
            sound = ~(np.abs(matrix[:, ~self._good]) > 1e-9).any(axis=1)
            sound |= ~sound.any()
            values = matrix[sound] @ np.nan_to_num(self._values)
            return np.interp(classical.frequencies, spectrum.frequencies[sound], values)

        even, odd = profile(classical), profile(quantum) if quantum else 0.0
        together, apart = self._gaps[family] - known
        for gaps, sign in ((together, 1), (apart, -1)):
            errors = gap_errors((even + sign * odd) / 2)
            self.gap_loadings[gaps, together] = errors * np.sqrt((1 + _SIDES_CORRELATION) / 2)
            self.gap_loadings[gaps, apart] = sign * errors * np.sqrt((1 - _SIDES_CORRELATION) / 2)
